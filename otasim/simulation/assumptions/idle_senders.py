"""Senders that never send, and so do not interfere either."""

import numpy as np

from otasim.engine.plan import Plan, Task
from otasim.errors import some
from otasim.scenario import Scenario
from otasim.world import World


class IdleSenders:
    def __init__(self, world: World) -> None:
        self._world = world
        self._task: Task | None = None
        self._there, self._had_data, self._sent = np.zeros((3, len(world.nodes.senders)), bool)
        self._everyone_sent = False

    def planned(self, plan: Plan) -> None:
        if self._everyone_sent or (task := plan.task) is self._task:
            return
        self._task = task
        self._there |= plan.estimate.present[self._world.nodes.senders]
        self._had_data |= task.senders
        self._sent[task.terms.sender[: task.links]] = True
        self._everyone_sent = bool(self._sent.all())

    def transmitted(self, sender: int) -> None:
        self._sent[sender] = True

    def warnings(self, only_run: bool) -> list[str]:
        """Where another run may have other idle senders none is named, so that all runs give one text."""
        if not self._sent.any():  # a run with no answer has a warning of its own
            return []
        scenario, ids = self._world.scenario, np.array(self._world.nodes.sender_ids)
        idle = ~self._sent
        scripted = self._world.nodes.find("churn.events", {event.node for event in scenario.churn.events})
        sent_away = np.isin(self._world.nodes.senders, scripted)
        causes = {
            _unlinked(scenario): idle & self._had_data,
            _without_data(scenario): idle & self._there & ~self._had_data,
            "are away whenever a block starts, and never send; raise blocks, or see [churn] and [mobility]": (
                idle & ~self._there & ~sent_away
            ),
        }
        named = only_run or not _drawn_anew(scenario)
        return [
            f"some senders {f'({some(ids[which])}) ' if named else ''}{cause}"
            for cause, which in causes.items()
            if which.any()
        ]


def key_of_links(scenario: Scenario) -> str:
    """The key that decides who is linked to whom."""
    if scenario.channel.file:
        return "channel.file"
    return {"graph": "network.file", "random": "network.degree"}.get(scenario.network.kind, "network.range_m")


def _unlinked(scenario: Scenario) -> str:
    return (
        "are linked to no receiver, so they stay silent and do not interfere; give them a link through "
        f"{key_of_links(scenario)}, or make one a jammer with [processes.jammer] and its `node`"
    )


def _without_data(scenario: Scenario) -> str:
    source = "data.file and data.node" if scenario.data.file else "the data"
    return f"never have a reading, so they stay silent and are in no truth; see {source}"


def _drawn_anew(scenario: Scenario) -> bool:
    """Whether who is linked, and who is there, differs between repeats."""
    placed_at_random = scenario.network.kind in ("geometric", "cells") and not scenario.mobility.file
    return (
        placed_at_random
        or scenario.mobility.kind == "random-waypoint"
        or bool(scenario.churn.mean_up_seconds)
    )
