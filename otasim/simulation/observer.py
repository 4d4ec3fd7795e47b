"""Watch one scheme's run: predict and score its rounds, and have what happens written down."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from otasim.engine.bursts import Burst
from otasim.engine.plan import Plan
from otasim.engine.round import Round, Segment
from otasim.schemes.arrays import power
from otasim.simulation.air_rows import AirRows
from otasim.simulation.arguments import one_number
from otasim.simulation.assumptions import IdleSenders
from otasim.simulation.design_rows import DesignRows
from otasim.simulation.prediction import Prediction
from otasim.simulation.round_rows import RoundRows
from otasim.simulation.rows import Rows
from otasim.simulation.scoring import Score, score
from otasim.simulation.tally import Tally
from otasim.simulation.world_tables import Visited
from otasim.traces.recorder import MISSING
from otasim.world import World
from otasim.world.channel import locate
from otasim.world.encoding import Sample


class Observer:
    def __init__(self, world: World, rows: Rows, progress: Callable[[float], None]) -> None:
        self._world, self.rows, self._progress = world, rows, progress
        self._air, self._designs, self._rounds = AirRows(rows), DesignRows(rows), RoundRows(rows)
        self.tally, self.visited, self.idle_senders = Tally(), Visited(), IdleSenders(world)
        self.first_shortfall = ""
        self._latest_round = MISSING  # that has ended
        self.on_round_end: Callable[[Round, Score], None] | None = None
        self._watched: Round | None = None
        self._latest_prediction: Prediction | None = None
        self._per_slot = world.scenario.radio.budget == "slot"

    def began(self, block: int, slot: int) -> None:
        self.visited.block_starts.append(slot)
        self.visited.use(slot, slot + 1)
        self._progress(block / self._world.blocks)

    def decided(self, plan: Plan, sample: Sample, block: int, slot: int, pilots: int) -> None:
        self.visited.use(plan.estimate.slot, plan.estimate.slot + 1)
        self.visited.use(slot, slot + 1)
        for decision in plan.decisions:
            self.first_shortfall = self.first_shortfall or decision.design.shortfall
        self.idle_senders.planned(plan)
        self._designs.add(plan, sample, block, slot, pilots)

    def carried(self, burst: Burst, block: int, round: Round | None) -> None:
        tally, slots, energy = self.tally, burst.slots, burst.energy
        self.visited.use(slots.start, slots.stop)
        tally.energy += (total := float(energy.sum()))
        in_slot = energy if burst.raw_energy is None else energy + burst.raw_energy
        tally.peak_power = max(tally.peak_power, float(in_slot.max()))
        self._air.add(burst, block, round)
        if round is None:
            tally.pilot_slots += len(slots)
            return
        self._watch(round)
        tally.add_symbols(0, 0, total)
        self._rounds.add_energy(round, burst)
        for window in burst.windows:
            heard = window.rows(
                window.state, max(slots.start, window.start), int(min(slots.stop, window.stop))
            )
            if window.start > round.task.slot or not heard.all():
                self._lost |= ~locate(round.task.link_keys, window.keys[heard.all(axis=0)])[0]

    def carried_raw(self, sender: int, slot: int, symbols: np.ndarray) -> None:
        energy = power(symbols).sum(axis=(1, 2))
        self.tally.energy += float(energy.sum())
        self.tally.peak_power = max(self.tally.peak_power, float(energy.max()))
        self.idle_senders.transmitted(sender)
        self._air.add_raw(sender, slot, symbols, max(len(self.visited.block_starts) - 1, 0))

    def sent(self, round: Round, segment: Segment) -> None:
        self._prediction.add(segment)
        plan = segment.plan
        count = int(np.count_nonzero(round.task.senders)) * min(
            segment.frames * plan.lanes, round.symbols - segment.symbol
        )
        elements = plan.decisions[0].design.slots if self._per_slot else 1
        self.tally.add_symbols(count, count * elements * self._world.scenario.radio.p_max, 0)

    def finished(self, round: Round) -> None:
        self._watch(round)
        if not round.stayed.all():
            self._lost |= ~round.stayed[self._world.nodes.senders][
                round.task.terms.sender[: round.task.links]
            ]
        found = score(round, self._prediction, self._lost)
        self.tally.add(round, found)
        self._rounds.add(round, found)
        self._latest_round, self._watched, self._latest_prediction = round.number, None, self._prediction
        if self.on_round_end is not None:
            self.on_round_end(round, found)

    def skipped(self, sample: Sample) -> None:
        self.tally.add_absent(len(self._world.nodes.receivers) * sample.encoding.dimension)

    def record(self, slot: int, numbers: Mapping[str, Any]) -> None:
        """Rows of `metrics`: all of them, or none if one is not a number."""
        values = {name: one_number(name, value) for name, value in numbers.items()}
        for name, value in values.items():
            self.rows.add("metrics", 1, slot=slot, round=self._latest_round, name=name, value=value)

    def _watch(self, round: Round) -> None:
        if round is not self._watched:
            detailed = self.rows.wants("estimates") or not round.sample.encoding.linear
            self._watched, self._prediction = round, Prediction(round, detailed, self._latest_prediction)
            self._lost = np.zeros(round.task.links, bool)
            self._rounds.begin(round)
