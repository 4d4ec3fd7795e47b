"""The start of a block: who hears whom, how long the block lasts, and what the gains are."""

from otasim.engine.bursts import Burst
from otasim.engine.doppler import DopplerLearner
from otasim.engine.estimate import Estimate, survey
from otasim.engine.outlook import Learning
from otasim.engine.pilots import Pilots
from otasim.engine.roster import Roster
from otasim.engine.schedule import Block, block_period
from otasim.engine.subbands import Subbands
from otasim.world import World


class Measuring:
    def __init__(self, world: World, roster: Roster | None = None) -> None:
        self._world, self._roster, self._settings = world, roster, world.scenario.controller
        self.subbands = Subbands(world)
        self._pilots = Pilots(world, self.subbands) if self._settings.csi == "pilots" else None
        self._pilot_slots, self._unchanged_until = 0, 0.0
        self._learning = Learning(world)
        timing = world.trace_timing
        self._learner = DopplerLearner(timing) if timing is not None and timing.doppler is None else None

    def open_block(self, slot: int) -> tuple[Estimate, Block]:
        """What is known before any pilot, and the block that starts in this slot."""
        prior, world = self._survey(slot), self._world
        moves = (world.motion is not None and world.motion.moves) or world.scenario.channel.kind == "trace"
        self._unchanged_until = slot if moves else world.presence.next_change
        period = block_period(world, slot, self._pilot_slots)
        return prior, Block(slot, period, self._pilot_slots, self._settings.latency_slots)

    def survey_in_time(self, slot: int, block: Block) -> Estimate | None:
        """The same for a further measurement within a block; None if its design would come too late."""
        prior = self._survey(slot)
        return prior if slot + self._pilot_slots + block.latency < block.end else None

    def like_blocks(self, block: Block, until: int) -> int:
        """How many blocks after this one are sure to be as long, and to end by that slot."""
        if self._pilots is not None and self._settings.period_slots is None:
            until = int(min(until, self._unchanged_until))
        return max(until - block.end, 0) // block.period if block.period else 0

    def _survey(self, slot: int) -> Estimate:
        """Pilots are counted in the world as it would be without users' processes."""
        prior = survey(self._world, slot, self._pilots is None, self.subbands.middle)
        if self._learning.needed:
            self._learning.check_size(prior)
        self._pilot_slots = 0 if self._pilots is None else self._pilots.count(prior)
        if self._roster is None or not self._roster.taken_off.any():
            return prior
        nodes, present = self._world.nodes, self._roster.present
        there = present[nodes.senders[prior.sender]] & present[nodes.receivers[prior.receiver]]
        return prior.among(there, present)

    def pilot_burst(self, prior: Estimate) -> Burst | None:
        return self._pilots.burst(prior) if self._pilots is not None and self._pilot_slots else None

    def estimate(self, prior: Estimate, pilots: Burst | None) -> Estimate:
        found = prior if self._pilots is None or pilots is None else self._pilots.estimate(prior, pilots)
        found = found if self._learner is None else self._learner.with_doppler(found)
        return self._learning.with_outlook(found) if self._learning.needed else found
