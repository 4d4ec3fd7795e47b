import base64
import json
import shutil
from html.parser import HTMLParser

import matplotlib
import pytest
from report.support import DEGREE, SNR, run

import otasim
from otasim.report import page, write_report
from otasim.report.contents import contents

SCRIPT = "<script>alert(1)</script>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.tables, self._in_cell = [], "", [], False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._in_cell = tag in ("td", "th")
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])

    def handle_data(self, data):
        self.text += data
        if self._in_cell and data.strip():
            self.tables[-1][-1].append(data)

    def rows(self, table):
        header, *rows = self.tables[table]
        return [dict(zip(header, row, strict=True)) for row in rows]


def without_figures(result):
    return Page(page.render(result, [], {}))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A report of hostile names with only the summary recorded, over an earlier report."""
    folder = tmp_path_factory.mktemp("written")
    (folder / "index.html").write_text('<meta name="otasim-figures" content="stale">')
    for name in ("stale.png", "stale.pdf", "mine.png"):
        (folder / name).touch()
    schemes = {label: {"kind": "tdma"} for label in (SCRIPT, "../x", "温度")}
    result = run(description=SCRIPT, schemes=schemes, trace={"tables": []})
    with matplotlib.rc_context({"text.usetex": True}):  # the user's own settings must not matter
        index = write_report(result, folder, workers=2)
        assert matplotlib.rcParams["text.usetex"]
    return folder, Page(index.read_text(encoding="utf-8"))


def test_each_figure_is_a_png_and_a_pdf_and_the_page_holds_its_own_copy(written):
    folder, parsed = written
    names = [attrs["id"] for tag, attrs in parsed.tags if tag == "figure"]
    sources = [value for _, attrs in parsed.tags for name, value in attrs.items() if name in ("src", "href")]
    assert names == ["mse", "bias-and-noise", "rates"]
    for name, source in zip(names, sources, strict=True):
        png, pdf = ((folder / f"{name}.{suffix}").read_bytes() for suffix in ("png", "pdf"))
        assert png.startswith(b"\x89PNG") and pdf.startswith(b"%PDF") and b"/Type3" not in pdf
        assert source == "data:image/png;base64," + base64.b64encode(png).decode()


def test_names_stay_text(written):
    _, parsed = written
    assert "script" not in {tag for tag, _ in parsed.tags}
    assert [row["scheme"] for row in parsed.rows(0)] == [SCRIPT, "../x", "温度"]


def test_the_page_says_what_it_could_not_draw(written):
    assert "Error over time: trace.tables did not record estimates" in written[1].text


def test_earlier_figures_go_and_the_users_files_stay(written):
    others = {
        path.name for path in written[0].iterdir() if path.stem not in ("mse", "bias-and-noise", "rates")
    }
    assert others == {"index.html", "mine.png"}


def test_another_page_is_not_overwritten(sweep, tmp_path):
    (tmp_path / "index.html").write_text("my home page")
    with pytest.raises(otasim.InputError, match="not a report"):
        write_report(sweep, tmp_path)
    with pytest.raises(otasim.InputError, match="cannot hold a report"):
        write_report(sweep, tmp_path / "index.html")
    assert (tmp_path / "index.html").read_text() == "my home page"


def test_the_summary_has_the_means_of_the_traces(sweep):
    rows = sweep.table("estimates", swept=True)
    means = rows.groupby([SNR, DEGREE, "scheme"])[["squared_error", "predicted_mse"]].mean()
    shown = without_figures(sweep).rows(0)
    assert len(shown) == len(means)
    for row in shown:
        expected = means.loc[int(row["SNR (dB)"]), int(row["Receivers per sender"]), row["scheme"]]
        assert [float(row["MSE"]), float(row["predicted"])] == pytest.approx(list(expected), rel=6e-3)
        assert row["over"] == "3 repeats"


def test_rows_without_an_answer_are_counted_by_status():
    with pytest.warns(otasim.InputWarning, match="too few"):
        result = run(schemes={"tdma": {"slots": 1}})
    parsed, counts = without_figures(result), result.estimates.status.value_counts()
    assert len(counts) == 2
    assert {status: int(parsed.rows(1)[0][status]) for status in counts.index} == counts.to_dict()
    assert parsed.rows(0)[0]["unanswered"] == "12 of 16"


@pytest.mark.parametrize("kept", [0, 3])
def test_an_unfinished_sweep_says_so_and_shows_what_it_has(sweep, tmp_path, kept):
    manifest = shutil.copytree(sweep.folder, tmp_path / "cut") / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"complete": list(range(kept))}))
    result = otasim.load(manifest.parent)
    parsed = without_figures(result)
    assert f"lacks {18 - kept} of its 18 runs" in parsed.text
    assert len(parsed.rows(0) if kept else parsed.tables) == 2 * kept
    figures = [entry.draw() for entry in contents(result) if entry.name.startswith("mse-")]
    assert [len(figure.axes) for figure in figures] == ([2, 2] if kept else [])


def test_each_swept_key_gets_its_figures_with_a_panel_for_each_value_of_another(sweep):
    entries = {entry.name: entry for entry in contents(sweep)}
    for key in ("1-radio-snr-db", "2-network-degree"):
        assert {f"{figure}-{key}" for figure in ("mse", "bias-and-noise", "rates")} <= set(entries)
    titles = [ax.get_title("left") for ax in entries["mse-2-network-degree"].draw().axes]
    assert titles == [f"SNR = {value} dB" for value in (0, 10, 20)]


@pytest.mark.parametrize("name", ["consensus", "intel-lab"])
@pytest.mark.filterwarnings("ignore::otasim.InputWarning")  # the readings end with a corrupt row
def test_built_in_scenarios_have_every_figure_of_a_run(name, request):
    if name == "intel-lab":
        request.getfixturevalue("data")
    result = otasim.run(name, {"blocks": 2})
    drawn = {entry.name for entry in contents(result) if entry.tables and entry.draw().axes[0].has_data()}
    expected = {"energy", "error-over-time", "error-by-age", "network", "round"}
    assert drawn == expected | ({"agreement"} if name == "consensus" else set())
