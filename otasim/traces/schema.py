"""Every table's columns: their types and meanings. docs/traces.md is generated from this."""

from typing import NamedTuple

import pyarrow as pa


class Column(NamedTuple):
    type: pa.DataType
    meaning: str


def _int(meaning: str) -> Column:
    return Column(pa.int64(), meaning)


def _float(meaning: str) -> Column:
    return Column(pa.float64(), meaning)


def _text(meaning: str) -> Column:
    return Column(pa.string(), meaning)


_RUN = {"run": _int("The run's number in its folder.")}
_SCHEME = {**_RUN, "scheme": _text("The scheme's label.")}
_BLOCK = {"block": _int("The block; for a round, the one in which it began.")}
_ROUND = {**_BLOCK, "round": _int("The round, counted through the run; empty for a pilot.")}
_SLOT = {"slot": _int("The slot.")}
_SENDER = {"sender": _text("The sender's id.")}
_RECEIVER = {"receiver": _text("The receiver's id.")}
_SENDER_ANTENNA = {"sender_antenna": _int("From 0; only with several antennas.")}
_RECEIVER_ANTENNA = {"receiver_antenna": _int("From 0; only with several antennas.")}
_COMPONENT = {"component": _int("From 0; only with vector data.")}
_COMPLEX = {"re": _float("Real part."), "im": _float("Imaginary part.")}
_PILOT = {"pilot": Column(pa.bool_(), "Whether this is a pilot slot.")}

_SUBCARRIER = {"subcarrier": _int("From 0; only with several subcarriers.")}
_SYMBOL = {"symbol": _int("The symbol within its round, from 0; only where a round has several.")}
_DESIGN = {"design": _int("The design's number in `designs`.")}
_ELEMENT = {"element": _int("The design's element, from 0: a slot of the symbol, or a subcarrier.")}
_ON_AIR = {
    **_SUBCARRIER,
    **_SYMBOL,
    "design": _int("The design in use; empty, like `element` and `symbol`, where there is none."),
    **_ELEMENT,
}
_ROUND_SLOTS = {
    "slot": _int("The round's last slot, in which the answer is complete."),
    "start_slot": _int("The round's first slot."),
}

OPTIONAL = frozenset({"component", "sender_antenna", "receiver_antenna", "subcarrier", "symbol"})
"""Columns that a folder has only if one of its runs needs them."""

ROWS = {
    "summary": "a scheme in a run",
    "rounds": "a receiver in a round, averaged over the components",
    "estimates": "a receiver's answer in a round",
    "samples": "a sender's datum in a round",
    "tx": "a symbol sent; a sender that is silent in a slot has no row",
    "rx": "a symbol heard",
    "links": "a pair's true gain, from this slot on",
    "designs": "a decision of the controller",
    "precoders": "a non-zero entry of a design's precoders",
    "decoders": "a non-zero entry of a design's decoders",
    "csi": "a gain as the controller had it for a design",
    "nodes": "a join, a leave, or a position at a block's start",
    "metrics": "a number that a training loop or a process recorded",
    "events": "something that a process did",
}

COLUMNS: dict[str, dict[str, Column]] = {
    "summary": {
        **_SCHEME,
        "repeat": _int("The repeat. Each swept key has a column too, named as in the sweep."),
        "rounds": _int("Rounds run."),
        "slots": _float("Mean slots that a round takes for one symbol."),
        "answers": _int("Rows of `estimates` with an estimate."),
        "best_effort": _int("Of these, rows whose status is not `ok`."),
        "unanswered": _int("Rows without an estimate, which no mean includes."),
        "absent": _int(
            "Answers that were not asked for, since their receiver was away at the round's start."
        ),
        "lost_senders": _int("The sum of `lost_senders` over all answers."),
        "mse": _float("Mean squared error over all answers; empty if there are none."),
        "median_mse": _float("Median over the rounds of a round's mean squared error."),
        "predicted_mse": _float("Mean prediction over the same answers."),
        "predicted_bias": _float("Its part from wrong weights, interference, estimation error and ageing."),
        "predicted_noise": _float("Its part from receiver noise."),
        "silent_mse": _float(
            "Mean squared error of receivers that ignore the air and take each value as `offset`."
        ),
        "deaf_mse": _float(
            "That of receivers that hear nothing and decode all the same. It is `silent_mse` unless the "
            "function is nonlinear, where they answer with its typical value."
        ),
        "seconds": _float("Simulated time."),
        "answers_per_second": _float("`answers` over `seconds`; a vector is one answer."),
        "pilot_share": _float("The share of all slots spent on pilots."),
        "energy": _float("Energy of all senders, pilots included."),
        "energy_per_second": _float("`energy` over `seconds`."),
        "energy_per_answer": _float("`energy` over the answers; a vector is one answer."),
        "peak_power": _float("The most energy that one sender spent in one slot."),
        "budget": _text("`round` or `slot`: what `p_max` limits."),
        "estimate_age_slots": _float("Mean of `estimate_age_slots` over all answers."),
    },
    "rounds": {
        **_SCHEME,
        **_BLOCK,
        "round": _int("The round, counted through the run."),
        **_ROUND_SLOTS,
        **_RECEIVER,
        "squared_error": _float("The mean over the components; empty if there is no answer."),
        "predicted_mse": _float("Its expectation, given what the controller knew."),
        "status": _text("`ok`, or what is wrong."),
        "components": _int("How many components the means are over."),
        "estimate_age_slots": _float("As in `estimates`."),
        "design": _int("The design on which the round began."),
    },
    "estimates": {
        **_SCHEME,
        **_ROUND,
        **_ROUND_SLOTS,
        **_RECEIVER,
        **_COMPONENT,
        "truth_re": _float("The true function of the data of the senders that the round was designed for."),
        "truth_im": _float("Its imaginary part."),
        "estimate_re": _float("The answer; empty if there is none."),
        "estimate_im": _float("Its imaginary part."),
        "squared_error": _float("Squared distance of the answer from the truth."),
        "predicted_mse": _float("Its expectation, given what the controller knew."),
        "status": _text("`ok`, or what is wrong."),
        "senders": _int("How many values the truth is over."),
        "lost_senders": _int("How many of their senders left or were out of range during the round."),
        "estimate_age_slots": _float(
            "Mean slots from measuring this receiver's links to listening, weighted by its decoder's power."
        ),
    },
    "samples": {
        **_SCHEME,
        **_ROUND,
        **_SENDER,
        **_COMPONENT,
        **_COMPLEX,
        "energy": _float("Energy spent on it. Two components that share a symbol bear half each."),
        **_SYMBOL,
        "part": _text("Where in that symbol it rides: `re`, `im` or `both`. Of several features, the last."),
        "symbol_re": _float("The whole symbol, after offset and scale, that the precoder multiplies."),
        "symbol_im": _float("Its imaginary part."),
        "scale": _float("What one unit of its part of the symbol is in the data's, or the feature's, units."),
        "linear": Column(pa.bool_(), "Whether the answer is the weighted sum itself, with no last step."),
    },
    "tx": {
        **_SCHEME,
        **_SLOT,
        **_ROUND,
        **_SENDER,
        **_SENDER_ANTENNA,
        **_COMPLEX,
        **_PILOT,
        **_ON_AIR,
        "raw": Column(pa.bool_(), "Whether a process sent it. It adds to any other row of that slot."),
    },
    "rx": {**_SCHEME, **_SLOT, **_ROUND, **_RECEIVER, **_RECEIVER_ANTENNA, **_COMPLEX, **_PILOT, **_ON_AIR},
    "links": {
        **_RUN,
        **_SLOT,
        **_SENDER,
        **_RECEIVER,
        **_SENDER_ANTENNA,
        **_RECEIVER_ANTENNA,
        **_COMPLEX,
        "state": _text("`link`, `interference`, or `gone` with a gain of 0."),
        "mean_power": _float("The mean of the squared gain, from path loss and shadowing."),
        **_SUBCARRIER,
    },
    "designs": {
        **_SCHEME,
        **_BLOCK,
        "slot": _int("The slot from which it holds."),
        "slots": _int("Its slots for one symbol."),
        "pilot_slots": _int("Pilot slots in this block."),
        "replaces": Column(pa.bool_(), "Whether it replaces the unsent slots of a round under way."),
        "predicted_mse": _float("Mean over its receivers and rounds, were it sent as it stands."),
        "lower_bound": _float("With `certify`, where a bound applies."),
        "iterations": _int("Of the solver."),
        "converged": Column(pa.bool_(), "Whether the solver met its tolerance."),
        "status": _text("`ok`, `too-few-slots`, or `no-links`."),
        "solve_seconds": _float("Wall-clock time: the one column that differs between identical runs."),
        "design": _int("Numbers the designs of a run and scheme, from 0."),
        "control_values": _int(
            "Complex numbers sent for it: gains to the controller, and non-zero entries back to the nodes."
        ),
    },
    "precoders": {**_SCHEME, **_DESIGN, **_SENDER, **_SENDER_ANTENNA, **_ELEMENT, **_COMPLEX},
    "decoders": {**_SCHEME, **_DESIGN, **_RECEIVER, **_RECEIVER_ANTENNA, **_ELEMENT, **_COMPLEX},
    "csi": {
        **_SCHEME,
        **_DESIGN,
        **_SENDER,
        **_RECEIVER,
        **_SENDER_ANTENNA,
        **_RECEIVER_ANTENNA,
        "element": _int("The one element that it is for; empty where it is for all."),
        "subcarrier": _int("The subcarrier on which it was measured; only with several."),
        "measured_slot": _int("The slot in which it was measured."),
        **_COMPLEX,
        "error_power": _float("The variance of the true gain about it, when measured."),
        "weight": _float("The weight that the receiver wants for this sender; 0 for interference."),
        "linked": Column(pa.bool_(), "Whether the receiver wants this sender."),
    },
    "nodes": {
        **_RUN,
        **_SLOT,
        "node": _text("The node's id."),
        "role": _text("`sender`, `receiver` or `both`."),
        "event": _text("`join` (in slot 0 for nodes that are there from the start), `leave` or `position`."),
        "x": _float("Metres; empty where nodes have no positions."),
        "y": _float("Metres."),
    },
    "metrics": {
        **_SCHEME,
        **_SLOT,
        "round": _int("The latest round that had ended; empty before the first."),
        "name": _text("The keyword given to `record`."),
        "value": _float("Its value."),
    },
    "events": {
        **_SCHEME,
        **_SLOT,
        "process": _text("The process's label."),
        "node": _text("The node's id; empty for `measure`."),
        "event": _text("`leave`, `join`, `measure` or `transmit`."),
    },
}

MAY_BE_MISSING = frozenset({"round", "design", "element", "symbol"})
"""Whole numbers that are empty in some rows."""

TABLES = tuple(COLUMNS)
WORLD_TABLES = tuple(table for table in TABLES if "scheme" not in COLUMNS[table])


def arrow_schema(table: str, optional: frozenset[str] = frozenset()) -> pa.Schema:
    """A table's schema, with those of its optional columns that are named."""
    return pa.schema(
        (name, column.type)
        for name, column in COLUMNS[table].items()
        if name in optional or name not in OPTIONAL
    )


def file_name(run: int) -> str:
    """The name of a run's file in each table's folder."""
    return f"run-{run:06d}.parquet"
