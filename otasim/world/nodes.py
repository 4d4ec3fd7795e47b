"""Who is in the network, and who sends and who receives."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from otasim import limits
from otasim.errors import InputError, some, suggest
from otasim.readers.ids import node_id
from otasim.scenario import Scenario
from otasim.world.inputs import Inputs


@dataclass(frozen=True)
class Nodes:
    """Elsewhere a sender is an index into `senders`, and a receiver one into `receivers`."""

    ids: tuple[str, ...]  # stations come last, and the cells' receivers are the first of them
    senders: np.ndarray  # indices into ids
    receivers: np.ndarray
    stations: int

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.ids)}

    @cached_property
    def sender_ids(self) -> tuple[str, ...]:
        return tuple(self.ids[node] for node in self.senders)

    @cached_property
    def receiver_ids(self) -> tuple[str, ...]:
        return tuple(self.ids[node] for node in self.receivers)

    @cached_property
    def as_sender(self) -> np.ndarray:
        """Each node's index among the senders, or -1."""
        return self._places(self.senders)

    @cached_property
    def as_receiver(self) -> np.ndarray:
        return self._places(self.receivers)

    def _places(self, members: np.ndarray) -> np.ndarray:
        places = np.full(len(self.ids), -1)
        places[members] = np.arange(len(members))
        return places

    def find(self, key: str, names: Iterable[str]) -> np.ndarray:
        """The nodes that a scenario key names: by their exact ids, or else as the readers spell them."""
        found = []
        for name in names:
            if name not in self.index and node_id(name) not in self.index:
                raise InputError(f"{key} names {name!r:.80}, which is no node; {suggest(name, self.ids)}")
            found.append(self.index[name if name in self.index else node_id(name)])
        return np.array(found, int)


def name_nodes(scenario: Scenario, inputs: Inputs) -> Nodes:
    network, wanted = scenario.network, scenario.network.receivers
    stations = [station.id for station in network.stations]
    if network.kind == "cells":
        stations, wanted = [*(f"r{cell}" for cell in range(network.cells)), *stations], 0
    files = [each.ids for each in (inputs.positions, inputs.topology, inputs.tracks) if each is not None]
    if network.kind == "trace" and inputs.trace is not None:
        senders, receivers = list(inputs.trace.senders), list(inputs.trace.receivers)
    else:
        if files:
            senders = list(dict.fromkeys(name for ids in files for name in ids))
        else:
            senders = [f"s{number}" for number in range(network.senders)]
        if wanted is None:
            wanted = 0 if stations else "all" if files or needs_duplex(scenario) else 30
        if wanted == "all":
            receivers = senders
        elif isinstance(wanted, tuple):
            everyone = Nodes((*senders, *stations), np.empty(0), np.empty(0), 0)
            chosen = set(everyone.find("network.receivers", wanted))
            receivers = [name for node, name in enumerate(senders) if node in chosen]
            senders = [name for node, name in enumerate(senders) if node not in chosen]
        elif files and wanted:
            raise InputError(
                f'network.receivers = {wanted}: the nodes come from a file, so give a list of ids, or "all"'
            )
        else:
            receivers = [f"r{number}" for number in range(wanted)]
    if network.kind == "cells" and (
        taken := sorted({*stations[: network.cells]} & {*senders, *stations[network.cells :]})
    ):
        raise InputError(f"the cells' receivers are r0, r1 and so on, so no other node can be {some(taken)}")
    if taken := sorted({*senders, *receivers} & {*stations}):
        raise InputError(f"network.stations uses the id of another node: {some(taken)}; choose a new one")
    receivers = [*receivers, *stations]
    if not senders or not receivers:
        raise InputError(f"the network has no {'receiver' if senders else 'sender'}; see network.receivers")
    index = {name: node for node, name in enumerate(dict.fromkeys([*senders, *receivers]))}
    limits.check("nodes", len(index), limits.NODES)
    sending, receiving = (np.array([index[name] for name in names]) for names in (senders, receivers))
    return Nodes(tuple(index), sending, receiving, len(stations))


def needs_duplex(scenario: Scenario) -> bool:
    """Whether every node has to both send and receive."""
    return scenario.data.kind == "consensus" or scenario.data.function == "metropolis"
