"""The space-time design with the least expected error: bias, interference, ageing and noise together."""

import numpy as np

from otasim import limits
from otasim.errors import InputError
from otasim.schemes import core
from otasim.schemes.arrays import power
from otasim.schemes.fits import RECEIVERS, PairFit, ridge_solve
from otasim.schemes.options import traits
from otasim.schemes.problem import Design, Problem

_RHO_FLOOR = 1e-10  # without noise nothing else would keep the decoders finite
_LARGE_PAIRS = 10_000
_COVARIANCE_CELLS = 50_000_000


class Scaled:
    """A problem in units in which gains and wanted weights are about 1, so that units change nothing."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.gain_unit = core.rms(np.sqrt(problem.strength**2 + problem.error_power))
        self.target_unit = core.rms(problem.wanted)
        self.noise = problem.noise_power / problem.p_max / self.gain_unit**2
        self.rho = min(max(self.noise / (2 if problem.real else 1), _RHO_FLOOR), 1e30)

    def still_fit(self, slots: int, receiver_antennas: int | None = None) -> PairFit:
        error = self.problem.error_power
        gain = self.problem.gain[:, :, :receiver_antennas, None]
        return self._fit(slots, gain, error[:, None, None] if error.any() else None)

    def moving_fit(self, timetable: np.ndarray) -> PairFit:
        return self._fit(timetable.shape[1], *self.problem.forecast(timetable[:, None]))

    def element_fit(self) -> PairFit:
        gain, covariance = self.problem.element_gain, self.problem.covariance_of_elements()
        assert gain is not None
        return self._fit(gain.shape[3], gain, None if covariance is None else covariance.conj())

    def _fit(self, slots: int, gain: np.ndarray, covariance: np.ndarray | None) -> PairFit:
        covariance = None if covariance is None else covariance / self.gain_unit**2
        target = self.problem.wanted / self.target_unit
        return PairFit(self.problem, slots, gain / self.gain_unit, target, covariance)


def first_guess(fit: PairFit, slots: int) -> np.ndarray:
    gain = fit.gain[..., 0]
    strength = power(gain).sum(axis=(1, 2))
    ideal = gain.conj() * (fit.target / (strength + 0.1 * strength.mean() + 1e-100))[:, None, None]
    return core.first_guess(fit.problem, ideal, slots)


def check_ageing_size(pairs: int, slots: int) -> None:
    cells = pairs * slots**2
    if cells > _COVARIANCE_CELLS:
        raise InputError(
            f"an ageing-aware design holds pairs × slots² = {cells:,} numbers, past its limit of "
            f"{_COVARIANCE_CELLS:,}; use fewer slots, ageing_aware = false, or tdma-mmse"
        )
    limits.check_memory("an ageing-aware design", 48 * cells, "use fewer slots or ageing_aware = false")


@traits(per_element=True)
def mmse(
    problem: Problem,
    *,
    slots: int,
    ageing_aware: bool = True,
    iterations: int = 300,
    tolerance: float | None = None,
) -> Design:
    """The least total error in any number of slots; suppresses interference and allows for ageing."""
    core.check_size(problem, slots)
    if tolerance is None:
        # A large network takes three times the iterations for its last few per cent.
        tolerance = 2e-4 if len(problem.sender) <= _LARGE_PAIRS else 2e-3
    if not ageing_aware:
        problem = problem.taken_as_exact()
    if (timetable := problem.moving_slots(slots)) is not None:
        check_ageing_size(len(problem.sender), slots)
    scaled = Scaled(problem)
    if problem.element_gain is not None:
        fit = scaled.element_fit()
        x = core.scatter((problem.senders, problem.antennas[0], slots))
        found = core.Alternation(fit, x, scaled.rho, problem.receivers).run(iterations, tolerance)
        return _finished(scaled, fit, found, slots, found.iterations)
    done, found = 0, None  # type: ignore[assignment]
    # Each receive antenna starts from the design without it, and so can only lower the error.
    for antennas in range(1, problem.antennas[1] + 1):
        fit = scaled.still_fit(slots, antennas)
        if found is None:
            solver = core.start(fit, problem, first_guess(fit, slots), scaled.rho)
        else:
            x = core.widened(found.x, core.useful_slots(problem, slots))
            solver = core.Alternation(fit, x, scaled.rho, problem.receivers)
        found = solver.run(iterations, tolerance)
        done += found.iterations
    assert found is not None
    if timetable is not None:
        fit = scaled.moving_fit(timetable)
        # Slots beyond the rank are of use now: they average over gains that the estimate does not foretell.
        solver = core.Alternation(fit, core.widened(found.x, slots), scaled.rho, problem.receivers)
        found = solver.run(iterations, 3 * tolerance)
        done += found.iterations
    return _finished(scaled, fit, found, slots, done)


def _finished(scaled: Scaled, fit: PairFit, found: core.Solution, slots: int, done: int) -> Design:
    problem, q = scaled.problem, found.q
    if problem.correlation is not None or problem.real:
        q = _decoders_for_data(fit, found.x, max(scaled.noise, _RHO_FLOOR))
    p, q = core.matrices(problem, found.x, q, slots, scaled.target_unit / scaled.gain_unit)
    return Design(p, q, done, found.converged)


def _decoders_for_data(fit: PairFit, x: np.ndarray, noise: float) -> np.ndarray:
    """The best decoders for these precoders when the data is correlated, real, or both."""
    problem, known = fit.problem, fit.problem.correlation
    width = problem.antennas[1] * x.shape[2]
    q = np.empty((problem.receivers, width), complex)
    for batch, rows, blur in fit.systems(RECEIVERS, x):
        system = np.concatenate([rows, (fit.target[batch.pairs] * batch.real)[..., None]], axis=2)
        if known is not None:
            shared = known.common[batch.others].swapaxes(1, 2) @ system
            system = np.concatenate([system * np.sqrt(known.own[batch.others])[..., None], shared], axis=1)
        rows, target = system[..., :-1], system[..., -1:]
        blur = np.zeros((len(rows), width, width)) if blur is None else blur
        ridge = np.full(len(rows), noise)
        if problem.real:
            # Only the real part counts, so the two halves of q are separate real unknowns.
            rows, target = np.concatenate([rows.real, -rows.imag], axis=2), target.real
            blur, ridge = np.block([[blur.real, -blur.imag], [blur.imag, blur.real]]) / 2, ridge / 2
        adjoint = rows.conj().swapaxes(1, 2)
        best = ridge_solve(adjoint @ rows + blur, ridge, adjoint @ target)[..., 0]
        q[batch.nodes] = best[:, :width] + 1j * best[:, width:] if problem.real else best
    return q.reshape(problem.receivers, -1, x.shape[2])
