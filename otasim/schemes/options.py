"""A scheme's options, and what it declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from otasim import limits

F = TypeVar("F", bound=Callable[..., Any])

CELLS = 20_000_000
"""The most entries of a design's two matrices together."""


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value.strip().lower() if isinstance(value, str) else value


Plain = BeforeValidator(_no_boolean)
Slots = Annotated[int, Field(ge=1, le=limits.ROUND_SLOTS)]
Positive = Annotated[float, Plain, Field(ge=1e-40, le=1e40)]


class Options(BaseModel):
    """The options of the built-in schemes. A key's docstring is its line in the reference."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)

    slots: Annotated[Slots | Literal["auto"], Plain] | None = None
    """Slots for one symbol, or `"auto"`. Default: what TDMA or `orthogonal` needs; for the others the
    smallest of the senders, the receivers and 30."""
    margin: Annotated[float, Plain, Field(ge=0, le=100)] = 0.05
    """`"auto"` takes the fewest slots whose predicted MSE is within this share of the best."""
    target_mse: Positive | None = None
    """`"auto"` takes the fewest slots that meet this, where any do."""
    max_slots: Annotated[Slots, Plain] = 64
    """The most that `"auto"` tries."""
    penalty: Positive | None = None
    """The paper's λ. Default: `p_max / 100`, which suits data of unit power."""
    solver: Annotated[Literal["alternation", "adaptive-gradient"], Plain] = "alternation"
    """For `space-time`; `"adaptive-gradient"` is the paper's Algorithm 1."""
    iterations: Annotated[int, Plain, Field(ge=1, le=10**8)] | None = None
    """The most iterations. The default depends on the solver."""
    tolerance: Annotated[float, Plain, Field(ge=0, lt=1)] | None = None
    """The relative change, or gap, at which the solver stops. The default depends on the solver."""
    reuse: bool = False
    """TDMA receivers share a slot unless one hears a sender of the other. In `orthogonal`, senders share
    one unless a receiver of one hears the other."""
    cutoff: Annotated[float, Plain, Field(ge=0, le=1e40)] = 0.1
    """`tdma-truncated` leaves out the links whose power gain is below this share of its mean."""
    spread: Annotated[Literal["time", "frequency"], Plain] = "time"
    """Whether a symbol's elements are slots on one subcarrier, or subcarriers far apart in one slot."""
    ageing_aware: bool = True
    """An MMSE scheme allows for estimation error and ageing."""
    certify: bool = False
    """Also prove a lower bound on the MSE with unlimited slots."""


@dataclass(frozen=True)
class Traits:
    inverts: bool = False  # divides by gains, and so cannot serve a receiver that has one of 0
    exact: bool = False  # gives exact weights, so that the tighter bound applies
    turns: Literal["receivers", "senders"] | None = None  # who has one slot each, which sets its length
    dense: bool = False  # works on all senders × receivers
    per_element: bool = False  # can use a gain for each element
    counts_silent: bool = False  # needs to see the senders whose datum is 0

    @property
    def own_length(self) -> bool:
        return self.turns is not None


def traits(**declared: Any) -> Callable[[F], F]:
    def declare(scheme: F) -> F:
        scheme.__dict__["traits"] = Traits(**declared)
        return scheme

    return declare
