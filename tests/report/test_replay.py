"""The replay, in a real browser."""

import json
import os
import re
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from report.support import SCHEMES, run
from support import links_at

import otasim
from otasim import report
from otasim.report.replay import page as replay

NAME = "</script><b>x"
MARKS = """() => [...document.querySelectorAll('.node')].flatMap((node) => {
    const shape = node.querySelector('rect, circle'), box = shape.getBoundingClientRect();
    const screen = [box.x + box.width / 2, box.y + box.height / 2], fill = shape.getAttribute('fill');
    return box.width ? [{...node.dataset, classes: [...node.classList], fill, screen}] : [];
})"""


@pytest.fixture(scope="module")
def browser():
    """OTASIM_CHROMIUM names the browser, and then a test that cannot start it fails."""
    found = os.environ.get("OTASIM_CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not found:
        pytest.skip("the replay's tests need Chromium on PATH, or its path in OTASIM_CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture(scope="module")
def moving():
    stations = [{"id": NAME, "x": 30, "y": 40}, {"id": "{{data}}<!--", "x": 70, "y": 60}]
    events = [{"slot": 130, "node": "s1", "event": "leave"}, {"slot": 290, "node": "s1", "event": "join"}]
    return run(
        blocks=12,
        slot_seconds=1e-2,
        description=NAME,
        network={"senders": 6, "stations": stations, "range_m": 45, "interference_range_m": 60},
        mobility={"kind": "random-waypoint", "speed_mps": [10, 20]},
        churn={"events": events},
        channel={"kind": "jakes", "doppler_hz": 0.5},
        controller={"csi": "pilots", "period_slots": 50, "rounds_per_block": 1},
        schemes={"ours": SCHEMES["ours"], NAME: {"kind": "tdma-mmse"}},
    )


@pytest.fixture(scope="module")
def file(moving, tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "replay.html"
    path.write_text(report.replay_page(moving), encoding="utf-8")
    return path


@contextmanager
def opened(browser, path, width=1200):
    """Whatever is done with the page, it fetches nothing and its console stays empty."""
    page, requests, complaints = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert (requests, complaints) == ([path.as_uri()], [])


def slot_of(page):
    return int(page.get_attribute("#slider", "data-slot"))


def slide_to(page, slot):
    slots = page.evaluate("scheme.slots")
    page.fill("#slider", str(slots.index(slot)))
    assert slot_of(page) == slot


def data_of(html):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', html)[1])


def test_the_map_at_a_sliders_place_is_that_of_the_tables(browser, moving, file):
    with opened(browser, file) as page:
        page.select_option("#scheme", index=1)
        tx = moving.tx[moving.tx.scheme == NAME]
        for slot in (0, 130, int(tx.slot[(tx["round"] == 4)].max()), 290, int(tx.slot.max())):
            slide_to(page, slot)
            nodes = moving.nodes[moving.nodes.slot <= slot].groupby("node").last().query("event != 'leave'")
            marks = {mark["id"]: mark for mark in page.evaluate(MARKS)}
            assert set(marks) == set(nodes.index) and ("s1" in marks) != (130 <= slot < 290)
            places = nodes.loc[list(marks), ["x", "y"]].to_numpy()
            shown = [[float(mark["x"]), float(mark["y"])] for mark in marks.values()]
            np.testing.assert_allclose(shown, places, atol=1e-3)
            screen = np.array([mark["screen"] for mark in marks.values()]) * [1, -1]
            zoom = np.ptp(screen[:, 0]) / np.ptp(places[:, 0])
            np.testing.assert_allclose(screen - screen[0], zoom * (places - places[0]), atol=0.5)
            for kind, rows in (("pilot", tx[tx.pilot]), ("data", tx[~tx.pilot])):
                sending = {name for name, mark in marks.items() if kind in mark["classes"]}
                assert sending == set(rows.sender[rows.slot == slot])
            if slot not in (130, 290):  # `links` skips idle stretches
                states = links_at(moving.links, [slot]).state
                for state in ("link", "interference"):
                    assert page.get_attribute(f"#map .{state}", "d").count("M") == (states == state).sum()


def test_it_plays_pauses_and_follows_the_keys_with_the_chart_in_step(browser, moving, file):
    starts = moving.rounds[moving.rounds.scheme == "ours"].start_slot.unique()
    with opened(browser, file) as page:
        line = page.locator("#now").bounding_box()["x"]
        page.click("#play")
        page.wait_for_function(f"slider.dataset.slot >= {starts[2]}")
        assert page.locator("#now").bounding_box()["x"] > line
        page.keyboard.press("Home")
        page.keyboard.press("Space")
        paused = slot_of(page)
        page.wait_for_timeout(450)
        assert (slot_of(page), page.inner_text("#play")) == (paused, "Play")
        seen = []
        for key in ("Home", "PageDown", "PageDown", "ArrowRight", "PageUp", "PageUp"):
            page.keyboard.press(key)
            seen.append(slot_of(page))
        assert seen == [0, starts[0], starts[1], starts[1] + 1, starts[1], starts[0]]
        page.get_by_role("button", name=f"Receiver {NAME}").press("Enter")
        assert page.inner_text("#explanation").startswith(f"{NAME}, round 0")


def test_on_a_narrow_screen_a_click_explains_a_receiver_and_names_stay_text(browser, moving, file):
    answers = moving.estimates.query("scheme == 'ours' and receiver == @NAME").dropna()
    with opened(browser, file, width=340) as page:
        lightness = []
        for row in answers.loc[[answers.squared_error.idxmin(), answers.squared_error.idxmax()]].itertuples():
            slide_to(page, row.slot)
            page.get_by_role("button", name=f"Receiver {NAME}").locator("rect").click()
            terms = moving.explain("ours", row.round, NAME).groupby("term")[["re", "im"]].sum()
            terms.loc["error"] = terms.sum()
            lines = page.locator("#explanation tr").all_inner_texts()
            assert len(lines) == len(terms)
            for term, value in (line.split("\t")[:2] for line in lines):
                value = complex(value.replace("−", "-").replace(" ", "").replace("i", "j"))
                assert value == pytest.approx(complex(*terms.loc[term]), rel=0.006, abs=1e-12)
            (fill,) = [mark["fill"] for mark in page.evaluate(MARKS) if mark["id"] == NAME]
            lightness.append(sum(bytes.fromhex(fill[1:])))
        assert lightness[0] > lightness[1]
        assert page.evaluate("document.documentElement.scrollWidth") <= 340
        assert page.locator("b").all_text_contents() == page.locator("#legend b").all_text_contents()
        for place in ("#map text", "#scheme option", "#receiver option", "#chart-legend span", "#about"):
            assert NAME in page.locator(place).all_text_contents()


def test_a_graph_with_few_tables_plays_and_says_what_it_lacks(browser, tmp_path):
    result = run(radio={"snr_db": np.inf}, schemes={"tdma": {}}, trace={"tables": ["nodes", "rounds"]})
    (path := tmp_path / "replay.html").write_text(report.replay_page(result), encoding="utf-8")
    with opened(browser, path) as page:
        page.select_option("#receiver", label="r0")
        assert "trace.tables = [" in page.inner_text("#explanation")
        assert 'add "links" to trace.tables' in page.inner_text("#notes")
        assert len({tuple(mark["screen"]) for mark in page.evaluate(MARKS)}) == 12


def test_a_long_run_is_thinned_to_the_size_that_the_page_states(moving, file, monkeypatch):
    whole = data_of(file.read_text(encoding="utf-8"))
    assert not whole["notes"]
    monkeypatch.setattr(replay, "MOST_BYTES", limit := file.stat().st_size - 1500)
    html = report.replay_page(moving)
    thinned = data_of(html)
    rounds = thinned["schemes"][0]["rounds"]
    assert len(html.encode()) <= limit and 1 < len(rounds) < 12
    assert f"at most {limit / 1e6:g} MB" in thinned["notes"][0]
    assert f"{len(rounds)} of the 12 rounds of ours" in thinned["notes"][0]
    assert rounds == [whole["schemes"][0]["rounds"][each["number"]] for each in rounds]
    assert (rounds[0]["number"], rounds[-1]["number"]) == (0, 11)


def test_a_replay_html_of_the_users_own_is_not_overwritten(moving, tmp_path):
    (tmp_path / "replay.html").write_text("mine")
    with pytest.raises(otasim.InputError, match="not a replay"):
        report.write_report(moving, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
