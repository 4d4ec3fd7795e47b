"""The gains of a symbol whose elements lie on several subcarriers of one slot.

The subbands' estimates ĥ are first carried forward in time. They then tell of the elements' subcarriers by
the correlation R across frequency. With σ² the scattered power, a = 1 − ε²/σ² at the measurement, and ε_t² the
error's variance in the symbol's slot, the scattered part has

    mean G ĥ,   covariance σ² R_ee − (σ² − ε_t²) G R_me,   G = R_em (a R_mm + (1 − a) I)⁻¹,

where e stands for the elements' subcarriers and m for the measured ones.
"""

import numpy as np

from otasim.engine.estimate import Estimate
from otasim.engine.subbands import Subbands
from otasim.schemes.ageing import forecast

_RIDGE = 1e-9  # neighbours that are alike and known exactly make R_mm singular


class Elements:
    """For a lane picked at random among some that share a design. `subcarriers` is lanes × elements."""

    def __init__(self, subbands: Subbands, estimate: Estimate, subcarriers: np.ndarray) -> None:
        self.bands = subbands.band_of(subcarriers[(len(subcarriers) - 1) // 2])
        distinct, own = np.unique(self.bands, return_inverse=True)
        self._measured = measured = estimate.subbands(distinct)
        self._count, spacing = len(distinct), subcarriers[0]
        self._among_elements = subbands.correlation(spacing[:, None] - spacing)
        if not measured.error_power.any() and (subcarriers[:, None] == measured.subcarrier[:, own]).all():
            self._weights, self._explained = np.eye(len(own))[None], self._among_elements
            return
        places, which = np.unique(measured.subcarrier, axis=0, return_inverse=True)
        across = subbands.correlation(subcarriers[:, None, :, None] - places[:, None, :]).mean(axis=0)
        across = across[which.ravel()]  # pairs, or one for all, × elements × bands
        sizes, axes = np.linalg.eigh(subbands.correlation(places[0, :, None] - places[0]))
        scatter = measured.ageing.scatter
        unknown = np.divide(measured.error_power, scatter, out=np.zeros_like(scatter), where=scatter > 0)
        spread = (1 - unknown[:, None]) * np.maximum(sizes, 0) + unknown[:, None] + _RIDGE
        self._weights = (across @ axes / spread[:, None]) @ axes.conj().T
        self._explained = self._weights @ across.conj().transpose(0, 2, 1)

    def moments(self, slots: np.ndarray | None) -> dict[str, np.ndarray]:
        """A Problem's fields for the gains in one of these slots, picked at random; None is as measured."""
        measured, ageing = self._measured, self._measured.ageing
        gains, error_power = measured.gain[None], measured.error_power
        if slots is not None:
            found = [forecast(ageing, measured.gain, error_power, np.full((1, 1, 1), slot)) for slot in slots]
            gains = np.array([mean[..., 0] for mean, _ in found])
            error_power = np.mean([variance[:, 0, 0].real for _, variance in found], axis=0)
        steady = self._by_band(ageing.steady)
        means = steady[..., :1] + (self._by_band(gains) - steady) @ self._weights[:, None].swapaxes(2, 3)
        mean, scatter = means.mean(axis=0), ageing.scatter[:, None, None]
        covariance = scatter * self._among_elements - (scatter - error_power[:, None, None]) * self._explained
        if len(means) > 1:
            apart = np.moveaxis(means - mean, 0, 1).reshape(len(mean), -1, mean.shape[3])
            covariance = covariance + apart.swapaxes(1, 2) @ apart.conj() / apart.shape[1]
        variance = np.maximum(np.einsum("ett->e", covariance).real / mean.shape[3], 0)
        fields = {"gain": mean[..., 0], "error_power": variance, "element_gain": mean}
        return {**fields, "element_covariance": covariance} if variance.any() else fields

    def _by_band(self, gains: np.ndarray) -> np.ndarray:
        """From bands side by side on the axis of the receiver's antennas, to a last axis of their own."""
        return gains.reshape(*gains.shape[:-1], self._count, gains.shape[-1] // self._count).swapaxes(-1, -2)
