"""The keys of `[radio]` and `[channel]`."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer

from otasim import limits
from otasim.scenario.fields import (
    Folded,
    Length,
    Number,
    Positive,
    Range,
    Slots,
    Table,
    Whole,
    Word,
    decibels,
)
from otasim.scenario.file_keys import ChannelFile

THERMAL_DBM_PER_HZ = -174.0
PREFIX = 0.07
"""The cyclic prefix, as a share of 1 / `spacing_hz`."""

Antennas = Annotated[Whole, Field(ge=1, le=limits.ANTENNAS)]
Hertz = Annotated[Number, Field(ge=0, le=1e12)]
Bandwidth = Annotated[Number, Field(ge=1e-3, le=1e11)]
Decibels = Annotated[Number, Field(ge=-250, le=250)]
Delay = Annotated[Number, Field(ge=0, le=1e3)]


def _line_of_sight(value: Any) -> Any:
    value = {"true": True, "false": False}.get(value, value) if isinstance(value, str) else value
    if not isinstance(value, bool) and value != "random":
        raise ValueError('should be true, false or "random"')
    return value


class Radio(Table):
    """Once validated, `p_max` and `snr_db` hold the values in force, also where they were given in dBm."""

    p_max: Positive = 10.0
    """A sender's energy limit over all its antennas, on one subcarrier: for a symbol or for a slot, as
    `budget` says."""
    snr_db: Annotated[Number, Field(ge=-300)] = 10.0
    """`p_max` over the noise power, at a gain of 1; `inf` for no noise."""
    power_dbm: Decibels | None = None
    """A sender's power, shared equally by the subcarriers, in place of `p_max` and `snr_db`. Energies are
    then in mW × slots."""
    bandwidth_hz: Bandwidth | None = None
    """With `power_dbm`: the noise is −174 dBm in each Hz of this, plus the noise figure."""
    noise_figure_db: Annotated[Number, Field(ge=0, le=100)] | None = None
    """What a receiver adds to thermal noise. Default: 0."""
    noise_dbm: Decibels | None = None
    """With `power_dbm`: the noise power on one subcarrier, in place of bandwidth and noise figure."""
    budget: Annotated[Literal["round", "slot"], Folded] = "round"
    """`"round"`: `p_max` for a whole symbol. `"slot"`: T × `p_max` for a symbol of T elements, silent
    ones included; the default with `power_dbm`."""
    carrier_hz: Annotated[Number, Field(ge=1, le=1e15)] = 2.4e9
    """The carrier frequency, which turns speed into Doppler and enters the path loss models."""
    sender_antennas: Antennas = 1
    """Antennas at each sender."""
    receiver_antennas: Antennas = 1
    """Antennas at each receiver."""
    self_interference_db: Annotated[Number, Field(le=300)] | None = None
    """The mean power gain with which a node hears itself after cancellation, such as -30. Default: none."""
    pilot_energy: Positive | None = None
    """What a sender spends on a pilot, shared by its antennas. Default: `p_max`."""
    frequency_error_hz: Hertz = 0.0
    """The standard deviation of each node's frequency error, drawn once a run."""
    linewidth_hz: Hertz = 0.0
    """The linewidth of each node's oscillator, which sets its phase noise."""
    subcarriers: Annotated[Whole, Field(ge=1, le=limits.SUBCARRIERS)] = 1
    """With more than one, a slot is an OFDM symbol."""
    spacing_hz: Bandwidth | None = None
    """The distance between subcarriers, and the bandwidth of the noise on each."""
    timing_error_s: Delay = 0.0
    """Each sender is late by an even draw up to this, once a run. At most the prefix, 7 % of
    1 / `spacing_hz`."""

    @property
    def noise_power(self) -> float:
        return self.p_max * decibels(-self.snr_db)

    def from_dbm(self) -> dict[str, float]:
        """The `p_max` and `snr_db` that the keys in dBm amount to."""
        assert self.power_dbm is not None
        power, noise = self.power_dbm - 10 * math.log10(self.subcarriers), self.noise_dbm
        if noise is None:
            hertz = self.spacing_hz or self.bandwidth_hz
            assert hertz is not None
            noise = THERMAL_DBM_PER_HZ + 10 * math.log10(hertz) + (self.noise_figure_db or 0)
        return {"p_max": decibels(power), "snr_db": power - noise}

    @model_serializer(mode="wrap")
    def _one_way_of_stating_power(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        derived = () if self.power_dbm is None else ("p_max", "snr_db")
        return {key: value for key, value in write(self).items() if key not in derived}


class Channel(ChannelFile):
    kind: Word = "block"
    """`"block"`, `"jakes"`, `"gauss-markov"`, `"trace"`, or a fading model of your own."""
    coherence_slots: Slots | None = None
    """The coherence time. Default: 0.423 / Doppler, or 60 where there is no Doppler."""
    doppler_hz: Hertz | None = None
    """The largest Doppler shift. Default: each link's own from its nodes' speeds where they move, else
    0.423 / coherence time. That of a trace is learnt, unless this key or `coherence_slots` is set."""
    correlation: Annotated[Number, Field(ge=0, le=1)] | None = None
    """Of one block's gain with the next (`"block"`, default 0), or one slot's with the next
    (`"gauss-markov"`, by default such that it falls to 1/2 in a coherence time)."""
    rician_k: Range = 0.0
    """Power of the steady part over that of the scattered part: 0 is Rayleigh, `inf` no fading."""
    reciprocal: bool = False
    """Two nodes that both send and receive have the same channel both ways, their oscillators aside."""
    path_loss: Word = "power-law"
    """`"power-law"`, `"free-space"`, 3GPP's `"uma"`, `"umi"` or `"inh"`, or a model of your own."""
    path_loss_exponent: Annotated[Number, Field(ge=0, le=10)] = 0.0
    """Under the power law, power falls as distance to this power. 0 is no path loss."""
    reference_m: Length = 1.0
    """The gain is 1 at this distance and nearer, unless `reference_loss_db` is given."""
    reference_loss_db: Decibels | None = None
    """The loss at `reference_m`. With it the power law holds at all distances over 1 m."""
    line_of_sight: Annotated[bool | Literal["random"], BeforeValidator(_line_of_sight), Folded] = "random"
    """Which of a 3GPP model's losses and shadowings a link has. It does not change the fading."""
    shadowing_db: Annotated[Number, Field(ge=0, le=50)] | None = None
    """Standard deviation of log-normal shadowing. Default: the standard's with a 3GPP model, else 0."""
    shadowing_distance_m: Annotated[Number, Field(ge=1e-3)] | None = None
    """Shadowing's correlation falls to 1/e once a pair's nodes have moved this far. Default: the
    standard's with a 3GPP model, else `inf`: drawn once for each pair."""
    delay_spread_s: Delay = 0.0
    """The RMS delay spread. At 0 all subcarriers fade alike."""
    profile: Annotated[Literal["tdl-a", "tdl-b", "tdl-c", "exponential"], Folded] = "tdl-c"
    """The taps' delays and powers, which are scaled to `delay_spread_s`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Settings for a fading or path loss model of your own."""

    only_for: ClassVar = {"correlation": ("block", "gauss-markov", "trace"), "run": ("trace",), "options": ()}
