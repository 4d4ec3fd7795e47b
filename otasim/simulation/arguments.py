"""Check what a training loop or a process hands over."""

import math
import numbers
from typing import Any

import numpy as np

from otasim.errors import InputError
from otasim.world.nodes import Nodes


def as_array(what: str, given: Any) -> np.ndarray:
    """Real or complex numbers, from PyTorch's tensors or anything that NumPy reads. It may be a view."""
    try:
        array = np.asarray(_readable(given))
        if array.dtype.kind == "O":
            array = np.array(
                array.tolist(), complex if any(np.iscomplexobj(x) for x in array.flat) else float
            )
    except (TypeError, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(f"{what} cannot be read as one array of numbers: {error!s:.200}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} should be numbers, not {given!r:.60}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _readable(given: Any) -> Any:
    if hasattr(given, "detach") and hasattr(given, "resolve_conj"):  # a tensor
        tensor = given.detach().resolve_conj().resolve_neg()
        return tensor.numpy() if tensor.is_complex() else tensor.double().numpy()
    if isinstance(given, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(given), np.nan, given.data)
    if isinstance(given, list | tuple) and given and not isinstance(given[0], numbers.Number):
        return [_readable(each) for each in given]
    return given


def one_number(name: str, given: Any) -> float:
    """A real number, also out of a tensor or an array that holds just one."""
    array = as_array(name, given) if given is not None else np.empty(0)
    if array.size != 1 or array.dtype.kind == "c":
        raise InputError(f"{name} = {given!r:.60}: should be one real number")
    return float(array.item())


def number(name: str, given: Any, positive: bool = False) -> float:
    value = one_number(name, given)
    if not 0 <= value < math.inf or (positive and value == 0):
        raise InputError(
            f"{name} = {given!r:.60}: should be finite and {'above' if positive else 'at least'} 0"
        )
    return value


def whole_number(name: str, given: Any, most: int) -> int:
    if (value := number(name, given)) % 1 or value > most:
        raise InputError(f"{name} = {given!r:.60}: should be a whole number, and at most {most:,}")
    return int(value)


def find_node(nodes: Nodes, name: Any) -> int:
    return int(nodes.find("the call", [str(name)])[0])


def find_sender(nodes: Nodes, name: Any) -> int:
    if (sender := nodes.as_sender[find_node(nodes, name)]) < 0:
        raise InputError(f"the call names {name!r:.80}, which only receives")
    return int(sender)
