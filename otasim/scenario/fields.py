"""The building blocks of the settings: strict, frozen tables and the kinds of value in them."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Table(BaseModel):
    """A table of a scenario. A key's docstring is its line in the reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    only_for: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """Keys that only some kinds use, with those kinds."""

    def is_changed(self, key: str) -> bool:
        """Whether a key's value is not the default."""
        return bool(getattr(self, key) != type(self).model_fields[key].get_default(call_default_factory=True))


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _not_nan(value: float) -> float:
    if math.isnan(value):
        raise ValueError("should be a number")
    return value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def one_or_many(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


def node_id(value: Any) -> str:
    """Ids are text, so 4 and "4" name one node."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError("should be a node's id: text or a whole number")
    return str(value).strip()


def decibels(value: float) -> float:
    """The power ratio of so many dB."""
    return float(10 ** (value / 10))


Folded = BeforeValidator(_word)
Word = Annotated[str, Field(min_length=1), Folded]
NodeId = Annotated[str, BeforeValidator(node_id)]
Whole = Annotated[int, BeforeValidator(_number)]
Slots = Annotated[Whole, Field(ge=1, le=10**12)]
Number = Annotated[float, BeforeValidator(_number), AfterValidator(_not_nan)]
# These bounds are far from real use, and keep squares and ratios of settings within a float's range.
Real = Annotated[Number, Field(ge=-1e30, le=1e30)]
Positive = Annotated[Number, Field(ge=1e-30, le=1e30)]
Metres = Annotated[Number, Field(ge=-1e12, le=1e12)]
Length = Annotated[Number, Field(ge=1e-6, le=1e12)]
Range = Annotated[Number, Field(ge=0)]
