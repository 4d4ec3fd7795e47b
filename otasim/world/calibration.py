"""The offset and scale that bring what senders send to zero mean and unit power."""

from dataclasses import dataclass

import numpy as np

from otasim import plugins
from otasim.errors import InputError, blame
from otasim.scenario.settings import Data
from otasim.world.functions import Function
from otasim.world.nodes import Nodes


@dataclass(frozen=True)
class Calibration:
    name: str  # of the function
    function: Function
    centre: np.ndarray  # components, or one for all; and then any axis of features
    spread: np.ndarray
    features: np.ndarray  # of the typical values, which are the first axis


def function_name(settings: Data) -> str:
    return settings.function or ("metropolis" if settings.kind == "consensus" else "mean")


def calibrate(settings: Data, nodes: Nodes, typical: np.ndarray, real: bool) -> Calibration:
    """From typical values, one in each row."""
    name = function_name(settings)
    centre, spread = _centre_and_spread(typical, settings.offset, settings.scale)
    # A default must equal itself written out, to the last digit.
    centre, spread = _snapped(centre, settings.mean), _snapped(spread, settings.std)
    function: Function = plugins.make("function", name, settings, nodes, centre.copy(), spread.copy())
    if not function.linear and not real:
        raise InputError(f'data.function = "{name}" needs real data, and this is complex')
    with blame("data.function"):
        features = features_of(function, name, typical, real)
    if not function.linear:
        centre, spread = _centre_and_spread(features, _feature_offset(function, name, typical), None)
    return Calibration(name, function, centre, spread, features)


def features_of(function: Function, name: str, values: np.ndarray, real: bool) -> np.ndarray:
    """The function's first step, held to the rules."""
    with np.errstate(all="ignore"):
        features = np.asarray(function.before(values))
    if features.shape[:2] != values.shape or features.ndim > 3:
        raise InputError(f"function {name} made features of shape {features.shape} from {values.shape}")
    if features.dtype.kind not in "biuf" + "c" * (not real) or 0 in features.shape[1:]:
        raise InputError(f"function {name} should make real features of real data, not {features.dtype}")
    if not (np.abs(features) < 1e100).all():
        raise InputError(f"a value is outside the domain of function {name}")
    return features


def gaussian_features(calibration: Calibration, mean: float, std: float) -> np.ndarray:
    """Two rows with the mean and the mean square that the features of Gaussian values have.

    Quantiles miss the far tail, which holds most of an exponential's power. So this integrates as far out as
    the function's domain allows.
    """
    for reach in np.arange(24, 3.5, -0.5):
        grid = reach * (np.arange(-4096, 4096) + 0.5) / 4096
        try:
            found = features_of(calibration.function, calibration.name, mean + std * grid[:, None], True)
        except InputError:
            continue
        weights = np.exp(-(grid**2) / 2)
        centre = np.average(found, axis=0, weights=weights)
        spread = np.sqrt(np.average((found - centre) ** 2, axis=0, weights=weights))
        return np.array([centre - spread, centre + spread])
    return calibration.features


def _feature_offset(function: Function, name: str, typical: np.ndarray) -> np.ndarray | None:
    """The features' mean, were the values centred on the offset; None where they are, or cannot be."""
    if not len(typical):
        return None
    shift = function.centre - typical.mean(axis=0)
    if (np.abs(shift) <= 1e-12 * np.abs(typical).max(axis=0)).all():
        return None
    try:
        return np.asarray(features_of(function, name, typical + shift, True).mean(axis=0))
    except InputError:
        return None


def _snapped(values: np.ndarray, exact: float) -> np.ndarray:
    return np.where(np.abs(values - exact) <= 1e-13 * abs(exact), exact, values)


def _centre_and_spread(
    typical: np.ndarray, offset: np.ndarray | float | None, scale: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Of each column: as given, or else its mean and its spread about the offset."""
    if not len(typical):
        typical = np.zeros((1, *typical.shape[1:]))
    size = np.sqrt(np.mean(np.abs(typical) ** 2, axis=0))
    mean = typical.mean(axis=0)
    centre = (
        np.where(np.abs(mean) > 1e-12 * size, mean, 0) if offset is None else offset + np.zeros_like(size)
    )
    if scale is not None:
        return centre, np.full(size.shape, scale)
    spread = np.sqrt(np.mean(np.abs(typical - centre) ** 2, axis=0))
    # Equal values have no spread, and their size is then the only hint of the units.
    return centre, np.where(spread > 1e-12 * size + 1e-60, spread, np.where(size > 1e-60, size, 1))
