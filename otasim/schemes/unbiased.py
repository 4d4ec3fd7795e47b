"""The paper's original problem: the least noise with every link's weight exact.

An augmented Lagrangian on the common solver comes near the optimum, and Newton steps then make the
weights exact. Pairs that are not links are left free.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from otasim.schemes import core, paper, tdma
from otasim.schemes.arrays import power, row_power
from otasim.schemes.colouring import share_slots
from otasim.schemes.fits import PairFit
from otasim.schemes.least_change import least_change
from otasim.schemes.options import traits
from otasim.schemes.problem import TOO_FEW_SLOTS, Design, Problem

_EXACT = 1e-9  # the largest error of a weight, relative to its receiver's largest weight
_WITHOUT_NOISE = 1e-4  # of that, where the weights' errors are all that is left
_KAPPA = 1.0  # to start with; it grows while the weights stall

Rows = tuple[np.ndarray, np.ndarray]  # X and Q


class Lagrangian:
    """Scaled so that each link's gain has unit power and the best mean noise is about 1."""

    def __init__(self, problem: Problem, slots: int) -> None:
        self.problem = problem = problem.take(problem.linked & (problem.strength > 0))
        direction = problem.gain / problem.strength[:, None, None]
        wanted = problem.wanted / problem.strength
        # A receiver's noise is at least its largest wanted², and a sender's links add up to about as much.
        self.unit = float(np.sqrt(problem.largest(wanted**2).mean() / direction[0].size))
        self.wanted = wanted / self.unit
        self.fit = PairFit(problem, slots, direction[..., None], self.wanted.astype(complex), None)
        guess = core.first_guess(problem, self.wanted[:, None, None] * direction.conj(), slots)
        self.solver = core.Alternation(self.fit, guess, 1 / _KAPPA, problem.receivers)
        self.miss = np.inf

    def finish_step(self) -> None:
        """The rest of an iteration after `solver.solve_senders`. The target is B + Y/κ."""
        self.solver.finish_step(clip=False)
        residual = self.wanted - self.fit.weights(self.solver.x, self.solver.q)
        self.fit.target = self.fit.target + residual
        self.miss = float(np.sqrt(power(residual).sum() / power(self.wanted).sum()))

    def stiffen(self, factor: float) -> None:
        self.fit.target = self.wanted + (self.fit.target - self.wanted) / factor
        self.solver.scale_ridges(1 / factor)

    def run(self, iterations: int, tolerance: float) -> tuple[int, bool]:
        checkpoint, revived = np.inf, False
        for done in range(1, iterations + 1):
            self.solver.solve_senders()
            self.finish_step()
            excess, v = row_power(self.solver.x) - 1, self.solver.v
            slack = max(v @ np.abs(excess) / v.sum(), excess.max() / 50)
            if self.miss < tolerance and slack < tolerance:
                return done, True
            if done % 20 == 0:
                stalls = self.miss > max(0.7 * checkpoint, tolerance)
                revived = self.miss > tolerance and not revived and self.solver.revive()
                if stalls and not revived and self.solver.rho > 1e-6:
                    self.stiffen(3)
                checkpoint = self.miss
        return iterations, False

    def solve(self, iterations: int, tolerance: float) -> tuple[list[Rows], int, bool]:
        """The exact designs found, the iterations made, and whether one design is near the optimum."""
        found, done, allowed = list[Rows](), 0, 1 + 2 * tolerance
        while done < iterations:
            used, settled = self.run(iterations - done, tolerance)
            x, q, done = self.solver.x, self.solver.q, done + used
            if (settled or self.miss < 0.05) and (exact := self.made_exact(x, q, limited=True)):
                found.append(exact)
                if settled and power(exact[1]).sum() <= allowed * power(q).sum():
                    return found, done, True
            # Exact weights were dear or out of reach: a weak link needs more care, or a dropped slot.
            tolerance /= 5
            self.solver.revive()
        return found, done, False

    def in_turns(self, slots: int) -> Rows | None:
        """A design in which no receiver hears two of its senders at once, if the slots are enough."""
        problem = self.problem
        linked = problem.sparse(np.ones(len(problem.sender))).T
        turn = share_slots(linked, linked)
        if turn.max() >= slots:
            return None
        beams = core.scatter((problem.senders, problem.antennas[0], 1))
        arriving = (beams[problem.sender] * self.fit.gain[..., 0]).sum(axis=1)
        q = np.zeros((problem.receivers, problem.antennas[1], slots), complex)
        inverse = arriving.conj() * (self.wanted / row_power(arriving))[:, None]
        q[problem.receiver, :, turn[problem.sender]] = inverse
        return beams * (turn[:, None, None] == np.arange(slots)), q

    def made_exact(self, x: np.ndarray, q: np.ndarray, limited: bool) -> Rows | None:
        """Gauss-Newton steps to exact weights. If `limited`, senders at their limit move only along it."""
        problem = self.problem
        allowed = _EXACT * problem.largest(np.abs(problem.weight))[problem.receiver]
        allowed *= problem.amplitudes[problem.sender] / problem.strength / self.unit
        allowed = np.maximum(allowed, 1e-15 * np.abs(self.wanted).max())
        aim = allowed * (1 if problem.noise_power else _WITHOUT_NOISE)
        x = core.clipped(x) if limited else x
        residual = self.wanted - self.fit.weights(x, q)
        for _ in range(30):
            if (excess := (np.abs(residual) / aim).max()) <= 1:
                return x, q
            dx, dq = self._newton_step(x, q, residual, limited, max(0.01, 0.3 / excess))
            for length in 0.5 ** np.arange(8):
                trial = core.clipped(x + length * dx) if limited else x + length * dx, q + length * dq
                after = self.wanted - self.fit.weights(*trial)
                if np.linalg.norm(after) < (1 - 0.3 * length) * np.linalg.norm(residual):
                    break
            else:
                break
            (x, q), residual = trial, after
        return (x, q) if (np.abs(residual) <= allowed).all() else None

    def _newton_step(
        self, x: np.ndarray, q: np.ndarray, residual: np.ndarray, limited: bool, precision: float
    ) -> Rows:
        """The smallest change, in the Lagrangian's own measure, that cancels the residual to first order."""
        ease = self.solver.rho / np.maximum(self.solver.v, 0.1 * self.solver.v.mean())
        return least_change(self.fit, x, q, residual, ease, limited & (row_power(x) > 1 - 1e-3), precision)


def slots_needed(problem: Problem) -> int:
    """About how many slots exact weights need: T(N_s + N_r − T) ≥ links, in every dense part of the graph.

    With antennas, N_s and N_r count those.
    """
    sender, receiver = problem.sender[problem.linked], problem.receiver[problem.linked] + problem.senders
    ports = np.repeat(problem.antennas, (problem.senders, problem.receivers))
    needed, least = 1, 0
    while len(sender):
        graph = sparse.coo_array((np.ones(len(sender)), (sender, receiver)), shape=(len(ports),) * 2)
        part = csgraph.connected_components(graph, directed=False)[1]
        nodes, links = np.bincount(part, ports), np.bincount(part[sender], minlength=part.max() + 1)
        slots = (nodes - np.sqrt(np.maximum(nodes**2 - 4 * links, 0))) / 2
        needed = max(needed, int(np.ceil(slots.max() - 1e-9)))
        # Peel off the nodes with the fewest links, and look at the denser rest.
        degree = np.bincount(np.concatenate([sender, receiver]), minlength=len(ports))
        least = max(least, degree[degree > 0].min())
        dense = (degree[sender] > least) & (degree[receiver] > least)
        sender, receiver = sender[dense], receiver[dense]
    return needed


@traits(inverts=True, exact=True)
def unbiased(problem: Problem, *, slots: int, iterations: int = 400, tolerance: float = 5e-3) -> Design:
    """The paper's original problem, solved exactly: right weights on every link, with the least noise."""
    core.check_size(problem, slots)
    needed = slots_needed(problem)
    lagrangian = Lagrangian(problem, slots)
    # Below the count only special gains, such as equal ones, have an exact design: a short try finds it.
    hopeful = slots >= needed
    found, done, converged = lagrangian.solve(iterations if hopeful else min(iterations, 30), tolerance)
    if not converged:
        x, q = lagrangian.solver.x, lagrangian.solver.q
        tries = [lagrangian.made_exact(x, q, limited=False) if hopeful else None, lagrangian.in_turns(slots)]
        found += [rows for rows in tries if rows is not None]
    designs = []
    for x, q in found:
        peak = np.sqrt(row_power(x).max())
        p, q = core.matrices(problem, x / peak, q * peak, slots, lagrangian.unit)
        designs.append(Design(p, q, done, converged))
    if not converged:
        # TDMA is exact too, wherever it fits.
        fallback = tdma.optimal(problem.take(problem.linked), slots=slots, reuse=True)
        designs += [] if fallback.shortfall else [Design(fallback.precoders, fallback.decoders, done, False)]
    if designs:
        return min(designs, key=lambda design: power(design.decoders).sum())
    effort = paper.penalised(problem, slots, problem.p_max / 100, 100, 1e-3)
    shortfall = f"{slots} slots are too few for exact weights: about {max(needed, slots + 1)} are needed"
    status = np.full(problem.receivers, TOO_FEW_SLOTS, object)
    return replace(effort, converged=False, objective=None, status=status, shortfall=shortfall)
