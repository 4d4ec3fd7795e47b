"""Where each node is at any time."""

import numpy as np

from otasim import limits
from otasim.scenario import Scenario
from otasim.scenario.settings import PLACED
from otasim.world.inputs import Inputs
from otasim.world.nodes import Nodes
from otasim.world.regions import region_of
from otasim.world.streams import Streams

WAYPOINTS = 50_000_000


class Motion:
    """Straight lines between waypoints, with a rest before a node's first and after its last."""

    def __init__(self, node: np.ndarray, seconds: np.ndarray, xy: np.ndarray) -> None:
        self._lay_out(node, seconds, xy)

    def _lay_out(self, node: np.ndarray, seconds: np.ndarray, xy: np.ndarray) -> None:
        order = np.argsort(node, kind="stable")
        node, self._seconds, self._xy = node[order], seconds[order], xy[order]
        # Complex numbers sort by real part and then imaginary, so one search finds every node's leg.
        self._keys = node + 1j * self._seconds
        self._first = np.searchsorted(node, np.arange(node[-1] + 1))
        lasts = np.diff(self._seconds, append=0)
        travels = (np.diff(node, append=-1) == 0) & (lasts > 1e-12)
        steps = np.diff(self._xy, axis=0, append=self._xy[-1:]) * travels[:, None]
        self._velocity = steps / np.where(travels, lasts, 1)[:, None]
        self._speed = np.hypot(*self._velocity.T)
        lengths = np.hypot(*steps.T)
        before = np.cumsum(lengths) - lengths
        self._odometer = before - before[self._first[node]]
        self.moves = bool((np.diff(self._xy, axis=0).any(axis=1) & (np.diff(node) == 0)).any())
        self.top_speed = float(self._speed.max())

    def _legs(self, nodes: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The waypoint that each node last passed, and how long ago; times × nodes."""
        # The nudge keeps a jump from coming a slot late where slot × slot_seconds rounds down.
        nudged = seconds[:, None] * (1 + 1e-15)
        leg = np.maximum(np.searchsorted(self._keys, nodes + 1j * nudged, "right") - 1, self._first[nodes])
        return leg, seconds[:, None] - self._seconds[leg]

    def positions(self, nodes: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """times × nodes × 2, in metres."""
        leg, since = self._legs(nodes, seconds)
        return np.asarray(self._xy[leg] + self._velocity[leg] * np.maximum(since, 0)[..., None])

    def apart(self, ends: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """times × pairs: the metres between two nodes, which are given as 2 × pairs."""
        nodes, where = np.unique(ends, return_inverse=True)
        xy, where = self.positions(nodes, seconds) @ np.array([1, 1j]), where.reshape(ends.shape)
        return np.asarray(np.abs(xy[:, where[0]] - xy[:, where[1]]))

    def travel(self, nodes: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The metres travelled so far, and the speed; each times × nodes."""
        leg, since = self._legs(nodes, seconds)
        speed = self._speed[leg] * (since >= -1e-12)
        return self._odometer[leg] + speed * np.maximum(since, 0), speed


class RandomWaypoint(Motion):
    """Started in its steady state (Navidi and Camp, 2004), so that the mean speed never decays."""

    _BATCH = 8

    def __init__(self, scenario: Scenario, streams: Streams, fixed: np.ndarray, placed: np.ndarray) -> None:
        """`placed` is each moving node's start, NaN unless a file gives it; `fixed` are the stations."""
        self._streams, self._fixed, self._batches = streams, fixed, 0
        self._region, self._pause = region_of(scenario.network), scenario.mobility.pause_seconds
        self._speeds = low, high = scenario.mobility.speed_mps
        self._count = count = len(placed)
        rng = streams.generator("first leg")
        # At a random moment a node is more likely on a long leg, and on a slow one.
        ends = np.empty((0, 2, 2))
        while len(ends) < count:
            trial = self._region.draw(rng, 4 * count, 2)
            length = np.hypot(*(trial[:, 1] - trial[:, 0]).T)
            ends = np.concatenate([ends, trial[rng.random(len(trial)) * self._region.diameter < length]])
        origin, goal = ends[:count, 0], ends[:count, 1]
        here = origin + rng.random((count, 1)) * (goal - origin)
        speed = low * (high / low) ** rng.random(count)
        resting = rng.random(count) * (self._pause + mean_leg_seconds(scenario)) < self._pause
        here[resting] = self._region.draw(rng, int(resting.sum()))
        here = np.where(np.isnan(placed), here, placed)
        goal = np.where(resting[:, None], here, goal)
        arrives = np.hypot(*(goal - here).T) / speed
        leaves = arrives + self._pause * np.where(resting, rng.random(count), 1)
        self._times = [np.stack([np.zeros(count), arrives, leaves], axis=1)]
        self._places = [np.stack([here, goal, goal], axis=1)]
        self._extend(0.0)

    def _extend(self, seconds: float) -> None:
        while self._times[-1][:, -1].min() <= seconds:
            limits.check("waypoints", 2 * self._BATCH * self._batches * self._count, WAYPOINTS)
            rng = self._streams.generator("waypoints", self._batches)
            goals = self._region.draw(rng, self._count, self._BATCH)
            steps = np.diff(goals, axis=1, prepend=self._places[-1][:, -1:])
            moving = np.linalg.norm(steps, axis=2) / rng.uniform(*self._speeds, goals.shape[:2])
            lasts = np.stack([moving, np.full_like(moving, self._pause)], axis=2).reshape(self._count, -1)
            self._times.append(self._times[-1][:, -1:] + np.cumsum(lasts, axis=1))
            self._places.append(np.repeat(goals, 2, axis=1))
            self._batches += 1
        times, stations = np.hstack(self._times), len(self._fixed)
        self._horizon = times[:, -1].min()
        self._lay_out(
            np.append(np.repeat(np.arange(self._count), times.shape[1]), self._count + np.arange(stations)),
            np.append(times, np.zeros(stations)),
            np.vstack([np.hstack(self._places).reshape(-1, 2), self._fixed]),
        )
        self.moves, self.top_speed = True, self._speeds[1]

    def _legs(self, nodes: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if seconds.max() >= self._horizon:
            self._extend(1.5 * seconds.max())
        return super()._legs(nodes, seconds)


def mean_leg_seconds(scenario: Scenario) -> float:
    """The mean distance between two points of the area, times the mean of 1 / speed."""
    low, high = scenario.mobility.speed_mps
    distance = region_of(scenario.network).mean_distance()
    return float(distance * (np.log(high / low) / (high - low) if high > low else 1 / low))


def place_nodes(scenario: Scenario, inputs: Inputs, nodes: Nodes, streams: Streams) -> Motion | None:
    """None for a network without positions."""
    network, count = scenario.network, len(nodes.ids) - nodes.stations
    xy = np.full((count, 2), np.nan)
    source = inputs.positions or inputs.topology
    if source is not None and source.xy is not None:
        xy[nodes.find("network.file", source.ids)] = source.xy
    elif network.kind not in PLACED:
        return None
    region = region_of(network)
    stations = np.vstack([region.centres, *([station.x, station.y] for station in network.stations)])
    if scenario.mobility.kind == "random-waypoint":
        return RandomWaypoint(scenario, streams, stations, xy)
    if source is None:
        xy = region.draw(streams.generator("placement"), count)
    xy, node = np.vstack([xy, stations]), np.arange(len(nodes.ids))
    if (tracks := inputs.tracks) is None:
        return Motion(node, np.zeros(len(xy)), xy)
    moving = nodes.find("mobility.file", tracks.ids)
    still = np.setdiff1d(node, moving)
    return Motion(
        np.append(moving[tracks.node], still),
        np.append(tracks.seconds, np.zeros(len(still))),
        np.vstack([tracks.xy, xy[still]]),
    )
