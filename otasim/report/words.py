"""Scenario keys and summary columns in words and units, for axes and titles."""

import numpy as np

_UNITS = {
    "db": "dB",
    "dbm": "dBm",
    "hz": "Hz",
    "m": "m",
    "mps": "m/s",
    "s": "s",
    "seconds": "s",
    "slots": "slots",
    "bits": "bits",
    "steps": "steps",
}
# Where the last word of a key is a unit, it is added to these. Other keys say enough as they are spelt.
_KEYS = {
    "blocks": "Number of blocks",
    "slot_seconds": "Slot length",
    "network.senders": "Number of senders",
    "network.receivers": "Receivers",
    "network.degree": "Receivers per sender",
    "network.range_m": "Link range",
    "network.cells": "Number of cells",
    "network.include_self": "Own value included",
    "network.min_weight": "Least edge weight",
    "radio.p_max": "Energy limit",
    "radio.snr_db": "SNR",
    "radio.power_dbm": "Transmit power",
    "radio.noise_dbm": "Noise power",
    "radio.budget": "Energy budget",
    "radio.carrier_hz": "Carrier frequency",
    "radio.sender_antennas": "Antennas per sender",
    "radio.receiver_antennas": "Antennas per receiver",
    "radio.self_interference_db": "Self-interference",
    "radio.linewidth_hz": "Oscillator linewidth",
    "radio.subcarriers": "Number of subcarriers",
    "radio.spacing_hz": "Subcarrier spacing",
    "channel.kind": "Fading model",
    "channel.coherence_slots": "Coherence time",
    "channel.doppler_hz": "Doppler shift",
    "channel.correlation": "Channel correlation",
    "channel.rician_k": "Rician K-factor",
    "channel.reciprocal": "Reciprocal channel",
    "channel.path_loss": "Path loss model",
    "channel.reference_m": "Reference distance",
    "channel.shadowing_db": "Shadowing deviation",
    "channel.delay_spread_s": "RMS delay spread",
    "channel.profile": "Delay profile",
    "controller.period_slots": "Block length",
    "controller.csi": "Channel knowledge",
    "controller.knows": "Knowledge of the data",
    "controller.predict_from": "Estimates per prediction",
    "controller.feedback_bits": "Feedback resolution",
    "controller.subband": "Subcarriers per subband",
    "churn.mean_up_seconds": "Mean time present",
    "churn.mean_down_seconds": "Mean time away",
    "data.std": "Standard deviation of the data",
    "data.dimension": "Components per datum",
    "data.real": "Real data",
    "data.value": "Data column",
}
_OPTIONS = {
    "slots": "Slots per symbol",
    "max_slots": "Most slots per symbol",
    "kind": "Kind",
    "target_mse": "Target MSE",
    "reuse": "Slot reuse",
    "ageing_aware": "Allowing for ageing",
    "duty": "Duty cycle",
}
_VAGUE = "kind file format columns coordinates events nodes mean offset scale refresh weights run axes array"
_MEASURES = {
    "mse": "MSE",
    "median_mse": "MSE of the median round",
    "predicted_mse": "Predicted MSE",
    "predicted_bias": "Predicted MSE from bias",
    "predicted_noise": "Predicted MSE from noise",
    "silent_mse": "MSE of silent receivers",
    "slots": "Slots per symbol",
    "seconds": "Simulated time (s)",
    "best_effort": "Best-effort answers",
    "unanswered": "Answers not given",
    "absent": "Answers not asked for",
    "pilot_share": "Share of slots spent on pilots",
    "estimate_age_slots": "Age of the channel estimate (slots)",
}


def name_and_unit(key: str) -> tuple[str, str]:
    table, _, last = key.rpartition(".")
    family, _, label = table.partition(".")
    *words, suffix = last.split("_")
    unit = _UNITS.get(suffix, "") if words and last not in _OPTIONS else ""
    name = " ".join(words if unit else [*words, suffix]).strip()
    if family in ("schemes", "processes") and label:
        return f"{_OPTIONS.get(last) or _capital(name)} of {label}".replace("symbol of", "symbol in", 1), unit
    return _KEYS.get(key) or _capital(f"{family} {name}" if family and last in _VAGUE.split() else name), unit


def axis_label(key: str) -> str:
    name, unit = name_and_unit(key)
    return f"{name} ({unit})" if unit else name


def in_sentence(key: str) -> str:
    name = name_and_unit(key)[0]
    proper = name[:2].isupper() or name.startswith(("Doppler", "Rician"))
    return name if proper else name[:1].lower() + name[1:]


def stated(key: str, value: object) -> str:
    """As in "SNR = 10 dB"."""
    name, unit = name_and_unit(key)
    return f"{name} = {shown(value)} {unit}".strip()


def shown(value: object) -> str:
    """A swept value, as a scenario would have it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def measure_label(column: str, in_dbm: bool) -> str:
    """`in_dbm` says that the scenario has real powers. Otherwise an energy has no physical unit."""
    name = _MEASURES.get(column) or _capital(column.replace("_", " "))
    if column == "peak_power":
        return f"{name} ({'mW' if in_dbm else 'arb. units'})"
    return f"{name} ({energy_unit(in_dbm)})" if column.startswith("energy") else name


def energy_unit(in_dbm: bool) -> str:
    return "mW × slots" if in_dbm else "arb. units"


def slug(text: str, number: int) -> str:
    """For a file's name. The number keeps apart texts that have the same plain letters, or none."""
    letters = "".join(letter if letter.isascii() and letter.isalnum() else " " for letter in text.lower())
    return "-".join([str(number), *letters.split()])[:48].strip("-")


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
