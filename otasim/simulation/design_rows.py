"""The tables of the controller's work: `designs`, `precoders`, `decoders` and `csi`."""

import numpy as np

from otasim.engine.plan import Decision, Plan
from otasim.schemes.problem import OK, TOO_FEW_SLOTS
from otasim.simulation.rows import Rows
from otasim.simulation.scoring import expected_of
from otasim.traces.recorder import MISSING
from otasim.world.encoding import Sample


class DesignRows:
    def __init__(self, rows: Rows) -> None:
        self._rows, self._written = rows, -1

    def add(self, plan: Plan, sample: Sample, block: int, slot: int, pilots: int) -> None:
        for decision in plan.decisions:
            if decision.number <= self._written:  # a revision left it as it was
                continue
            self._written = decision.number
            if self._rows.wants("designs"):
                self._design(plan, decision, sample, block=block, slot=slot, pilot_slots=pilots)
            self._entries("precoders", "sender", decision.number, decision.design.precoders)
            self._entries("decoders", "receiver", decision.number, decision.design.decoders)
            if self._rows.wants("csi"):
                self._gains(plan, decision)

    def _design(self, plan: Plan, decision: Decision, sample: Sample, **when: int) -> None:
        design, problem, linear = decision.design, decision.problem, sample.encoding.linear
        gains = problem.gain.size * len(set(decision.measured))
        self._rows.add(
            "designs",
            1,
            **when,
            design=decision.number,
            slots=design.slots,
            replaces=plan.replaces,
            predicted_mse=design.mse if linear else expected_of(design, plan.task, sample),
            lower_bound=np.nan if design.lower_bound is None or not linear else design.lower_bound,
            iterations=design.iterations,
            converged=design.converged,
            status=TOO_FEW_SLOTS if design.shortfall else OK if problem.linked.any() else "no-links",
            solve_seconds=decision.solve_seconds,
            control_values=gains + np.count_nonzero(design.precoders) + np.count_nonzero(design.decoders),
        )

    def _entries(self, table: str, role: str, number: int, matrix: np.ndarray) -> None:
        if self._rows.wants(table):
            node, element, antenna = places = matrix.nonzero()
            values, ends = matrix[places], {role: self._rows.ids[role][node], f"{role}_antenna": antenna}
            self._rows.add(
                table, len(values), design=number, element=element, re=values.real, im=values.imag, **ends
            )

    def _gains(self, plan: Plan, decision: Decision) -> None:
        """The estimates as they were measured, before any allowance for their age or their subcarrier."""
        problem, ids = decision.problem, self._rows.ids
        pair, sending, receiving = np.indices(problem.gain.shape).reshape(3, -1)
        for element, measured in enumerate(decision.measured):
            gain = measured.gain[pair, sending, receiving]
            self._rows.add(
                "csi",
                len(gain),
                design=decision.number,
                sender=ids["sender"][problem.sender[pair]],
                receiver=ids["receiver"][problem.receiver[pair]],
                sender_antenna=sending,
                receiver_antenna=receiving,
                element=element if plan.across_frequency else MISSING,
                subcarrier=np.broadcast_to(measured.subcarrier[:, 0], problem.sender.shape)[pair],
                measured_slot=measured.ageing.measured_at[pair, sending],
                re=gain.real,
                im=gain.imag,
                error_power=measured.error_power[pair],
                weight=problem.weight[pair],
                linked=problem.linked[pair],
            )
