"""The terms of one answer in plain loops over the tables. It shares no code with otasim."""

from collections import defaultdict

import numpy as np

from otasim.traces.explaining.reading import RunReader
from otasim.traces.explaining.terms import explain_rounds


def records(result, table, **fixed):
    rows = result.table(table, filters=[(name, "==", value) for name, value in fixed.items()])
    lacking = {"subcarrier", "symbol", "component", "sender_antenna", "receiver_antenna"} - set(rows)
    rows = rows.assign(**dict.fromkeys(lacking, 0))
    return list(rows.assign(value=rows.re + 1j * rows.im).itertuples())


def terms_by_hand(result, scheme, round, receiver, component=0):
    """{(term, sender): value}, for a linear function."""
    samples = records(result, "samples", scheme=scheme, round=round)
    samples = {row.sender: row for row in samples if row.component == component}
    any_sample = next(iter(samples.values()))
    heard = records(result, "rx", scheme=scheme, round=round, receiver=receiver)
    csi = records(result, "csi", scheme=scheme, receiver=receiver)
    first_design = min(heard, key=lambda row: row.slot).design
    weights = {row.sender: row.weight for row in csi if row.design == first_design and row.linked}
    precoders = records(result, "precoders", scheme=scheme)
    decoders = records(result, "decoders", scheme=scheme, receiver=receiver)
    sent, history = records(result, "tx", scheme=scheme), defaultdict(list)
    for row in records(result, "links", receiver=receiver):
        history[row.sender, row.subcarrier, row.sender_antenna, row.receiver_antenna].append(row)

    def gain(slot, *path):
        rows = [row for row in history[path] if row.slot <= slot]
        return rows[-1].value if rows and rows[-1].state != "gone" else None

    terms = defaultdict(complex)
    data = {name: complex(row.symbol_re, row.symbol_im) for name, row in samples.items()}
    for sender, weight in weights.items():
        terms["bias", sender] -= weight * data[sender]
    for y in (row for row in heard if row.symbol == any_sample.symbol):
        element, b = (y.design, y.element), y.receiver_antenna
        q = sum(
            row.value
            for row in decoders
            if (row.design, row.element) == element and row.receiver_antenna == b
        )
        on_air = [x for x in sent if (x.slot, x.subcarrier) == (y.slot, y.subcarrier)]
        terms["noise", None] += q * y.value
        for x in on_air:
            arrived = q * (gain(y.slot, x.sender, y.subcarrier, x.sender_antenna, b) or 0) * x.value
            terms["noise", None] -= arrived
            if x.raw or x.sender not in weights:
                terms["interference", x.sender] += arrived
        for p in (row for row in precoders if (row.design, row.element) == element and row.sender in weights):
            path, zs = (p.sender, y.subcarrier, p.sender_antenna, b), p.value * q * data[p.sender]
            known = [
                row
                for row in csi
                if (row.design, row.sender, row.sender_antenna, row.receiver_antenna)
                == (y.design, p.sender, *path[2:])
                and (np.isnan(row.element) or row.element == y.element)
            ]
            estimate, measured = (
                (known[0].value, gain(known[0].measured_slot, *path) or 0) if known else (0, 0)
            )
            now = gain(y.slot, *path)
            terms["bias", p.sender] += estimate * zs
            terms["estimation", p.sender] += (measured - estimate) * zs
            if now is None:
                terms["lost", p.sender] -= measured * zs
                continue
            terms["ageing", p.sender] += (now - measured) * zs
            if not any(x.sender == p.sender and not x.raw for x in on_air):
                terms["lost", p.sender] -= now * zs
    part = {"re": np.real, "im": np.imag, "both": complex}[any_sample.part]
    return {name: part(value) * any_sample.scale for name, value in terms.items()}


def assert_terms_add_up(result):
    """For every answer of a single run, to 1e-9 of the largest number that goes into it."""
    samples = result.samples  # an offset far from the data cancels only to its last digits
    rounding = 1e-13 * (np.hypot(samples.symbol_re, samples.symbol_im) * samples.scale).max()
    for row in result.summary.itertuples():
        answers = 0
        for found in explain_rounds(RunReader(result, 0), row.scheme, range(row.rounds)):
            estimate, truth = found.answers["estimate"], found.answers["truth"]
            size = np.abs([estimate, truth, *found.totals.T]).max()
            left = np.abs(found.totals.sum(axis=1) - (estimate - truth)).max()
            assert left <= 1e-9 * size + rounding, row.scheme
            answers += len(truth)
        assert answers == row.answers
