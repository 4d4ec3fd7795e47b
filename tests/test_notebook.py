"""What a real kernel shows."""

import nbclient
import nbformat
import pytest
from report.test_page import Page
from support import ROOT, SMALL, draw

import otasim

LABEL = "<b>$x$"
CELL = f"""
import otasim
scenario = {{"blocks": 3, "network": {SMALL}, "schemes": {{{LABEL!r}: {{"kind": "tdma-mmse"}}}}}}
result = otasim.run(scenario, progress=True)
print(result.summary.mse[0])
result
"""


def test_a_kernel_shows_one_bar_that_fills_and_then_the_result_as_a_table():
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])
    nbclient.execute(book, cwd=ROOT, timeout=120)
    bar, printed, shown = book.cells[0].outputs
    assert '<progress value="1.0000">' in bar.data["text/html"]
    (row,) = Page(shown.data["text/html"]).rows(0)
    assert row["scheme"] == LABEL
    assert float(row["MSE"]) == pytest.approx(float(printed.text), rel=1e-3)


def test_a_design_is_one_row():
    design = otasim.design("tdma", **draw(0, 6, 4, 2))
    (row,) = Page(design._repr_html_()).rows(0)
    assert (int(row["slots"]), float(row["mse"])) == (design.slots, pytest.approx(design.mse, rel=1e-3))
