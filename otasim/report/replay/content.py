"""What a replay shows of a run, and how a long or large one is thinned."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd

from otasim.report import style, words
from otasim.report.replay.network import MOST_NODES, Network
from otasim.report.replay.scheme import MOST_SLOTS, SchemeReplay, evenly
from otasim.report.selection import NothingToDraw, answer_table, columns_of, one_run, schemes_of, setting
from otasim.traces.explaining import MEANINGS, lacking
from otasim.traces.result import Result

MOST_ROUNDS = 400


def content(result: Result, run: int | None, most_bytes: int, most_rounds: int) -> dict[str, Any]:
    """The page's data, with as many rounds for each scheme as seem to fit, and no more than `most_rounds`."""
    run, held = one_run(result, run)
    answer_table(result)
    network = Network(result, run)
    schemes = [SchemeReplay(result, run, label, network) for label in schemes_of(result, run)]
    if not any(len(scheme.rounds) for scheme in schemes):
        raise NothingToDraw("no round ran")
    round_bytes = network.bytes_for_a_change + sum(scheme.bytes_for_a_round for scheme in schemes)
    count = max(1, int(min(most_rounds, 0.8 * most_bytes / round_bytes)))
    changes = evenly(network.change_slots, 2 * count)
    looks = style.looks(result)
    shown = [{"colour": looks[each.label]["color"], **each.content(count, changes)} for each in schemes]
    picture = network.content(np.unique(np.concatenate([each["slots"] for each in shown])))

    thinned = [
        f"{min(count, len(each.rounds)):,} of the {len(each.rounds):,} rounds of {each.label}"
        for each in schemes
        if len(each.rounds) > count
    ]
    if any(each.cut for each in schemes):
        thinned.append(f"the first {MOST_SLOTS} slots of each round, and of the pilots before it")
    if len(changes) < len(network.change_slots):
        thinned.append(f"{len(changes):,} of the {len(network.change_slots):,} moves, joins and leaves")
    thinned += [f"{len(network.ids):,} of the {network.all_nodes:,} nodes"] * (network.all_nodes > MOST_NODES)
    thinned += [network.pairs_left_out] * bool(network.pairs_left_out)
    limit = f"at most {most_bytes / 1e6:g} MB and {MOST_ROUNDS} rounds for each scheme"
    notes = [f"This replay is thinned to {limit}. It shows {'; '.join(thinned)}."] * bool(thinned)
    for table, what in (("links", "Links"), ("tx", "Transmissions")):
        if table not in result.tables:
            notes.append(f'{what} are not shown: add "{table}" to trace.tables.')
    where = [words.stated(key, value) for key, value in held.items()]
    return {
        "about": ", ".join([f"Run {run}", *where]) if len(result.runs) > 1 else "",
        "description": result.scenario.get("description", ""),
        "notes": notes,
        "slotSeconds": float(setting(result, run, "slot_seconds")),
        "terms": MEANINGS,
        "unexplained": lacking(result),
        "vectors": "estimates" in result.tables and "component" in columns_of(result, "estimates"),
        "scale": _colour_scale(shown),
        "schemes": shown,
        **picture,
    }


def _colour_scale(schemes: list[dict[str, Any]]) -> dict[str, Any]:
    """One for all schemes, in whole decades. It darkens steadily, so it reads in grey too."""
    errors = pd.Series(
        [each[1] for s in schemes for round in s["rounds"] for each in round["answers"]], dtype=float
    )
    errors = errors[errors > 1e-12 * errors.max()]
    low, high = np.log10(errors.quantile([0.05, 0.99])) if len(errors) else (-1, 0)
    colours = matplotlib.colormaps["magma_r"](np.linspace(0.03, 0.85, 32))
    return {
        "low": int(np.floor(low)),
        "high": int(max(np.ceil(high), np.floor(low) + 1)),
        "colours": [matplotlib.colors.to_hex(colour) for colour in colours],
    }
