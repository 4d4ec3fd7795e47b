"""What holds between the tables of any single run. It shares no code with otasim but `explain`."""

import numpy as np
from explaining.by_hand import assert_terms_add_up
from support import links_at, values

ANSWERED = ["ok", "too-few-slots"]
UNANSWERED = ["no-senders", "zero-gain", "no-slot", "receiver-left"]
LINEAR = ("mean", "sum", "weighted-mean", "metropolis")
EXACT = {
    "mean": np.mean,
    "sum": np.sum,
    "geometric-mean": lambda heard: np.exp(np.log(heard.real).mean()),
    "norm": np.linalg.norm,
    "variance": np.var,
    "smooth-max": np.max,
    "smooth-min": np.min,
}


def assert_consistent(result):
    no_number_is_missing_without_a_status(result)
    the_summary_follows_from_the_estimates(result)
    rx_is_the_sum_of_gain_times_tx(result)
    energy_is_what_was_sent(result)
    absent_nodes_are_silent(result)
    truths_follow_from_samples_and_links(result)
    errors_are_of_the_predicted_size(result)
    if len(result.samples):
        assert_terms_add_up(result)


def function_of(scenario):
    data = scenario["data"]
    return data.get("function", "metropolis" if data["kind"] == "consensus" else "mean")


def p_max(radio):
    return 10 ** (radio["power_dbm"] / 10) / radio["subcarriers"] if "power_dbm" in radio else radio["p_max"]


def knows_amplitudes(scenario):
    lasting = scenario["data"]["kind"] == "gaussian" and scenario["data"]["refresh"] != "round"
    scalars = scenario["data"].get("dimension", 1) == 1
    return scenario["controller"].get("knows", "amplitudes" if lasting and scalars else "") == "amplitudes"


def no_number_is_missing_without_a_status(result):
    rows = result.estimates
    answered = rows.status.isin(ANSWERED)
    assert rows.status[~answered].isin(UNANSWERED).all()
    assert rows[~answered][["estimate_re", "estimate_im", "squared_error"]].isna().all(axis=None)
    assert np.isfinite(rows[answered].select_dtypes("number")).all(axis=None)
    assert (rows.predicted_mse[answered] >= 0).all()
    error = np.abs(values(rows, "estimate_") - values(rows, "truth_")) ** 2
    np.testing.assert_allclose(rows.squared_error, error, rtol=1e-9, atol=1e-300)
    for table in (result.samples, result.tx, result.rx, result.links):
        always = table.drop(columns=["round", "design", "element", "symbol"], errors="ignore")
        assert np.isfinite(always.select_dtypes("number")).all(axis=None)
    assert not np.isinf(result.designs.select_dtypes("number")).any(axis=None)


def the_summary_follows_from_the_estimates(result):
    assert list(result.summary.scheme) == list(result.scenario["schemes"])
    for row in result.summary.itertuples():
        rows = result.estimates[result.estimates.scheme == row.scheme]
        answers = rows.squared_error.dropna()
        assert (row.answers, row.unanswered) == (len(answers), len(rows) - len(answers))
        assert row.rounds == rows["round"].nunique()
        np.testing.assert_allclose(row.mse, answers.mean(), rtol=1e-9)
        assert not row.answers or np.isfinite([row.predicted_mse, row.silent_mse, row.median_mse]).all()


def rx_is_the_sum_of_gain_times_tx(result):
    tx, rx, radio = result.tx, result.rx, result.scenario["radio"]
    if rx.empty:
        return
    signal = size = 0
    if len(tx):
        links = links_at(result.links, rx.slot)
        sending = ["slot", *(column for column in tx if column.startswith(("sender", "subcarrier")))]
        hearing = [
            "scheme",
            "slot",
            *(column for column in rx if column.startswith(("receiver", "subcarrier"))),
        ]
        paths = tx.assign(sent=values(tx)).merge(links.assign(gain=values(links)), on=sending)
        paths = paths.assign(signal=paths.sent * paths.gain, size=np.abs(paths.sent * paths.gain))
        sums = rx.join(paths.groupby(hearing)[["signal", "size"]].sum(), on=hearing)
        signal, size = sums.signal.fillna(0).to_numpy(complex), sums["size"].fillna(0).to_numpy()
    noise = np.sqrt(
        10 ** (radio["noise_dbm"] / 10)
        if "noise_dbm" in radio
        else p_max(radio) * 10 ** (-radio["snr_db"] / 10)
    )
    assert (np.abs(values(rx) - signal) <= 6 * noise + 1e-12 * size + 1e-300).all()


def energy_is_what_was_sent(result):
    scenario, tx = result.scenario, result.tx.assign(energy=np.abs(values(result.tx)) ** 2)
    keys = ["scheme", "round", "sender"]
    listed = result.samples.groupby(keys).energy.sum()
    sent = tx[~tx.pilot & ~tx.raw].astype({"round": int}).groupby(keys).energy.sum()
    assert sent.index.isin(listed.index).all()
    np.testing.assert_allclose(listed, sent.reindex(listed.index, fill_value=0), rtol=1e-9, atol=1e-300)
    totals = tx.groupby("scheme").energy.sum().reindex(result.summary.scheme, fill_value=0)
    np.testing.assert_allclose(result.summary.energy, totals, rtol=1e-9, atol=1e-300)
    if knows_amplitudes(scenario) and len(result.samples):
        elements = result.designs.groupby("scheme").slots.max()[result.samples.scheme].to_numpy()
        limit = p_max(scenario["radio"]) * (elements if scenario["radio"]["budget"] == "slot" else 1)
        assert (result.samples.energy <= limit * (1 + 1e-8)).all()


def absent_nodes_are_silent(result):
    changes = result.nodes[result.nodes.event != "position"]
    for table, role in ((result.tx, "sender"), (result.rx, "receiver")):
        for node, slots in table.groupby(role).slot:
            own = changes[changes.node == node]
            latest = np.searchsorted(own.slot, slots, "right") - 1
            assert (latest >= 0).all() and (own.event.to_numpy()[latest] == "join").all()


def truths_follow_from_samples_and_links(result):
    scenario, rows, samples = result.scenario, result.estimates, result.samples
    function = EXACT.get(function_of(scenario))
    if function is None or rows.empty or result.links.empty or scenario.get("processes"):
        return
    first = result.designs[~result.designs.replaces].groupby(["scheme", "block"]).first()
    starts = (first.slot - first.pilot_slots - scenario["controller"]["latency_slots"]).to_dict()
    links = links_at(result.links, list(starts.values())).query("state == 'link'")
    linked = set(zip(links.slot, links.sender, links.receiver, strict=True))
    counts_itself = scenario["network"]["include_self"] or scenario["data"]["kind"] == "consensus"
    data = {}
    for row in samples.itertuples():
        key = row.scheme, row.round, getattr(row, "component", 0)
        data.setdefault(key, {})[row.sender] = complex(row.re, row.im)
    for row in rows.itertuples():
        heard = np.array([
            value
            for sender, value in data.get((row.scheme, row.round, getattr(row, "component", 0)), {}).items()
            if (starts[row.scheme, row.block], sender, row.receiver) in linked
            or (counts_itself and sender == row.receiver)
        ])  # fmt: skip
        assert row.senders == len(heard)
        if len(heard):
            size = np.abs(heard).max() ** (2 if function is np.var else 1)
            assert abs(complex(row.truth_re, row.truth_im) - function(heard)) <= 1e-9 * size + 1e-150
        else:
            assert row.status in UNANSWERED and np.isnan(row.truth_re)


def errors_are_of_the_predicted_size(result):
    """An error 1,000 times its prediction is no bad luck."""
    assert (over_predictions(result) <= 1000).all()


def over_predictions(result):
    """Each squared error over its prediction, where the controller knows all but the draws."""
    scenario, rows = result.scenario, result.estimates.dropna(subset="squared_error")
    data = scenario["data"]
    still = scenario["mobility"]["kind"] == "none" and scenario["channel"]["kind"] != "trace"
    if not (still and knows_amplitudes(scenario) and function_of(scenario) in LINEAR and len(rows)):
        return np.zeros(0)
    if "offset" in data or "scale" in data or scenario.get("processes"):
        return np.zeros(0)
    rows = rows[rows.lost_senders == 0] if (result.nodes.slot == 0).all() else rows[:0]
    rounding = (1e-7 * max(np.abs(values(result.samples)).max(), abs(data["mean"]))) ** 2
    rows = rows[rows.squared_error + rows.predicted_mse > rounding]
    return (rows.squared_error / (rows.predicted_mse + rounding / 1000)).to_numpy()
