"""Keys of the radio, the channel and the cells that contradict each other, or that stretch the model."""

from collections.abc import Iterator

from otasim import plugins
from otasim.scenario.radio_keys import PREFIX, Radio
from otasim.scenario.settings import PLACED, Scenario

_LEAST_OCCUPIED = 0.75  # the share of a bandwidth that subcarriers fill, where the rest is guard bands
_MOST_OFFSET = 0.02  # of the spacing; a link then leaks about −26 dB into other subcarriers
_UNLIKELY_SNR_DB = 60


def radio_contradictions(scenario: Scenario) -> Iterator[str]:
    yield from _power(scenario.radio)
    yield from _subcarriers(scenario)
    yield from _propagation(scenario)


def radio_doubts(scenario: Scenario) -> Iterator[str]:
    """Warnings about settings under which the numbers are likely to be too good."""
    radio, channel = scenario.radio, scenario.channel
    loses = channel.path_loss != "power-law" or channel.path_loss_exponent or channel.reference_loss_db
    if (
        radio.power_dbm is not None
        and radio.snr_db > _UNLIKELY_SNR_DB
        and channel.kind != "trace"
        and not loses
    ):
        yield (
            f"radio.power_dbm is used without a path loss, so every link has an SNR of over "
            f"{_UNLIKELY_SNR_DB} dB; set channel.path_loss or channel.reference_loss_db"
        )
    if radio.subcarriers == 1 or radio.spacing_hz is None:
        return
    if channel.kind != "trace" and channel.delay_spread_s > PREFIX / radio.spacing_hz:
        yield (
            "channel.delay_spread_s is longer than the prefix, 7 % of 1 / radio.spacing_hz; "
            "the interference between symbols that this would cause is not modelled"
        )
    for key, hertz in (
        ("radio.frequency_error_hz", radio.frequency_error_hz),
        ("radio.linewidth_hz", radio.linewidth_hz),
        ("channel.doppler_hz", channel.doppler_hz or 0),
    ):
        if hertz > _MOST_OFFSET * radio.spacing_hz:
            yield (
                f"{key} is over {100 * _MOST_OFFSET:g} % of radio.spacing_hz; the interference between "
                "subcarriers that this would cause is not modelled"
            )


def _power(radio: Radio) -> Iterator[str]:
    noise_keys = [key for key in ("bandwidth_hz", "noise_figure_db", "noise_dbm") if radio.is_changed(key)]
    relative = [key for key in ("snr_db", "p_max") if key in radio.model_fields_set]
    absolute = noise_keys if radio.power_dbm is None else ["power_dbm"]
    if relative and absolute:
        yield (
            f"radio.{' and radio.'.join(relative)} cannot go with radio.{absolute[0]}; state power and noise "
            "either by p_max and snr_db, or by power_dbm with bandwidth_hz or noise_dbm"
        )
    if radio.power_dbm is None and noise_keys:
        yield f"radio.{noise_keys[0]} needs radio.power_dbm"
    if radio.noise_dbm is not None and len(noise_keys) > 1:
        yield f"radio.{noise_keys[0]} and radio.noise_dbm both set the noise; keep one"
    if radio.power_dbm is not None and radio.noise_dbm is None and radio.spacing_hz is None:
        if radio.subcarriers > 1:
            yield "radio.power_dbm with several subcarriers needs radio.spacing_hz or radio.noise_dbm"
        if radio.bandwidth_hz is None:
            yield "radio.power_dbm needs the noise too: radio.bandwidth_hz or radio.noise_dbm"


def _subcarriers(scenario: Scenario) -> Iterator[str]:
    radio, channel = scenario.radio, scenario.channel
    if radio.spacing_hz is None:
        if radio.subcarriers > 1 and radio.timing_error_s:
            yield "radio.timing_error_s needs radio.spacing_hz"
        if radio.subcarriers > 1 and channel.delay_spread_s and channel.kind != "trace":
            yield "channel.delay_spread_s needs radio.spacing_hz"
        return
    occupied, prefix = radio.subcarriers * radio.spacing_hz, PREFIX / radio.spacing_hz
    if radio.bandwidth_hz and not _LEAST_OCCUPIED <= occupied / radio.bandwidth_hz <= 1 + 1e-9:
        yield (
            f"radio.bandwidth_hz = {radio.bandwidth_hz:g}, but radio.subcarriers × radio.spacing_hz is "
            f"{occupied:g}; leave bandwidth_hz out"
        )
    if radio.timing_error_s > prefix * (1 + 1e-9):
        yield (
            f"radio.timing_error_s = {radio.timing_error_s:g} is longer than the prefix, which is "
            f"{prefix:.3g} s, 7 % of 1 / radio.spacing_hz; interference between symbols is not modelled"
        )


def _propagation(scenario: Scenario) -> Iterator[str]:
    network, channel, radio = scenario.network, scenario.channel, scenario.radio
    if channel.path_loss != "power-law" and plugins.is_built_in("path-loss", channel.path_loss):
        for key in filter(channel.is_changed, ("path_loss_exponent", "reference_loss_db", "reference_m")):
            yield f'channel.{key} is for the power law, not for channel.path_loss = "{channel.path_loss}"'
    if channel.reciprocal and radio.sender_antennas != radio.receiver_antennas and network.receivers == "all":
        yield "channel.reciprocal needs as many radio.sender_antennas as radio.receiver_antennas"
    if network.association != "range" and network.kind not in PLACED:
        yield (
            f'network.association = "{network.association}" needs nodes with positions, which network.kind = '
            f'"{network.kind}" lacks; set it to "cells", "geometric" or "positions"'
        )
    if network.kind == "cells" and network.receivers not in (None, network.cells):
        yield "network.cells sets the receivers, one in each cell; leave network.receivers out"
