"""Watch one scheme's run, and turn what happens into rows."""

from collections.abc import Callable

import numpy as np

from otasim.engine.medium import Burst
from otasim.engine.planner import Decision, Plan
from otasim.engine.round import Round
from otasim.schemes.problem import OK, TOO_FEW_SLOTS
from otasim.simulation.scoring import Score, Tally, expected_of, score
from otasim.simulation.world_tables import Visited
from otasim.traces.recorder import MISSING, Recorder
from otasim.world import World
from otasim.world.sensing import Sample


class Observer:
    def __init__(
        self, world: World, label: str, recorder: Recorder, progress: Callable[[float], None]
    ) -> None:
        self._world, self._label, self._recorder, self._progress = world, label, recorder, progress
        self._senders = recorder.encode("sender", world.nodes.sender_ids)
        self._receivers = recorder.encode("receiver", world.nodes.receiver_ids)
        self.tally, self.visited = Tally(), Visited()
        self.first_shortfall = ""

    def began(self, block: int, slot: int) -> None:
        self.visited.block_starts.append(slot)
        self.visited.use(slot, slot + 1)
        self._progress(block / self._world.blocks)

    def decided(
        self, decision: Decision, plan: Plan, sample: Sample, block: int, slot: int, pilots: int
    ) -> None:
        design, sensing = decision.design, self._world.sensing
        linear = sensing.function.linear
        self.first_shortfall = self.first_shortfall or design.shortfall
        self._recorder.add(
            "designs",
            1,
            scheme=self._label,
            block=block,
            slot=slot,
            slots=design.slots,
            pilot_slots=pilots,
            replaces=decision is not plan.decision,
            predicted_mse=design.mse if linear else expected_of(design, sensing, plan, sample),
            lower_bound=np.nan if design.lower_bound is None or not linear else design.lower_bound,
            iterations=design.iterations,
            converged=design.converged,
            status=TOO_FEW_SLOTS if design.shortfall else OK if decision.problem.linked.any() else "no-links",
            solve_seconds=decision.solve_seconds,
        )

    def carried(self, burst: Burst) -> None:
        self.visited.use(burst.slots.start, burst.slots.stop)
        self.tally.energy += np.vdot(burst.sent, burst.sent).real
        self.tally.pilot_slots += len(burst.slots) * (burst.round is None)
        if self._recorder.wants("tx"):
            self._symbols("tx", "sender", self._senders, burst, burst.sent, burst.sent != 0)
        if self._recorder.wants("rx"):
            listened = np.zeros(burst.heard.shape, bool)
            listened[:, list(burst.decoders)] = True
            for receiver, slot in burst.interrupted.items():
                listened[slot - burst.slots.start :, receiver] = False
            self._symbols("rx", "receiver", self._receivers, burst, burst.heard, listened)

    def _symbols(
        self, table: str, role: str, ids: np.ndarray, burst: Burst, symbols: np.ndarray, mask: np.ndarray
    ) -> None:
        row, node, antenna = np.nonzero(mask)
        values = symbols[mask]
        self._recorder.add(
            table,
            len(values),
            scheme=self._label,
            slot=row + burst.slots.start,
            block=burst.block,
            round=MISSING if burst.round is None else burst.round,
            re=values.real,
            im=values.imag,
            pilot=burst.round is None,
            **{role: ids[node], f"{role}_antenna": antenna},
        )

    def finished(self, round: Round) -> None:
        found = score(round)
        self.tally.add(round, found)
        if self._recorder.wants("estimates"):
            self._estimates(round, found)
        if self._recorder.wants("samples"):
            self._samples(round)

    def _estimates(self, round: Round, found: Score) -> None:
        who, dimension = np.flatnonzero(round.receivers), self._world.sensing.dimension
        each = np.repeat(who, dimension)
        truth, answers = found.truth[who].ravel(), round.answers[who].ravel()
        self._recorder.add(
            "estimates",
            len(each),
            scheme=self._label,
            block=round.block,
            round=round.number,
            slot=round.end,
            start_slot=round.start,
            receiver=self._receivers[each],
            component=np.arange(len(each)) % dimension,
            truth_re=truth.real,
            truth_im=truth.imag + 0 * truth.real,  # so that a missing value is missing in both parts
            estimate_re=answers.real,
            estimate_im=answers.imag + 0 * answers.real,
            squared_error=found.squared_error[who].ravel(),
            predicted_mse=(found.bias + found.noise)[who].ravel(),
            status=np.repeat(self._recorder.encode("status", round.status[who]), dimension),
            senders=round.plan.terms.counts[each],
            lost_senders=found.lost_senders[each],
            estimate_age_slots=np.where(round.answered, round.age, np.nan)[each],
        )

    def _samples(self, round: Round) -> None:
        who, sensing = np.flatnonzero(round.senders), self._world.sensing
        values, energy, parts = round.sample.values[who].ravel(), round.energy[who], len(sensing.offset)
        if sensing.packed:
            symbol = np.arange(parts) // 2
            energy = energy[:, symbol] / np.bincount(symbol)[symbol]
        self._recorder.add(
            "samples",
            len(values),
            scheme=self._label,
            block=round.block,
            round=round.number,
            sender=np.repeat(self._senders[who], sensing.dimension),
            component=np.arange(len(values)) % sensing.dimension,
            re=values.real,
            im=values.imag,
            energy=energy.reshape(len(values), parts // sensing.dimension).sum(axis=1),
        )
