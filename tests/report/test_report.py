"""The page, the workbook and the terminal."""

import re
import time
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import rotables
from helpers import ROOT, column
from rotables.cli import console
from rotables.report.curve_chart import curve_svg

AIRLINE = ROOT / "tests/cases/planners/airline.xlsx"
PLAN = "optimize", "budget=500000", "keep_stock=true", "move_stock=true"
HOSTILE = "=1+1</td></script><img src=x onerror=document.title='run'>"


@pytest.fixture
def airline(cli):
    """The made-up airline, with text that a careless program would run."""
    book = openpyxl.load_workbook(AIRLINE)
    for sheet in book:
        for row in sheet.iter_rows():
            for cell in row:
                if cell.value in ("13136-05", "Main wheel", "BOO", "Q400"):
                    cell.value, cell.data_type = HOSTILE.replace("+", "-") + cell.value, "s"
    book.save("airline.xlsx")
    return "input=airline.xlsx", "depot=MAIN"


def test_the_page_leads_with_the_decision_and_keeps_text_as_text(cli, airline):
    cli(*PLAN, *airline, "report=report.html")
    page = Path("report.html").read_text("utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("What could change the answer", "What to buy", "What to move"),
        *("Why each part has its stock", "Times worth shortening", "Surplus"),
        *("What money buys", "What is still short"),
        *("Inputs and assumptions", "What METRIC would have promised"),
    ]
    assert page.index("The plan spends") < page.index("<h2>")
    assert "&lt;img" in page
    assert (page.count("<script"), page.count("</script")) == (1, 1)
    assert not re.search(r"<img|<link|href=.[^#]|url\(|\bnan\b", page)


@pytest.mark.parametrize("keys", [["input=parts.csv"], []], ids=["with prices", "without"])
def test_a_page_on_todays_stock(cli, parts, keys):
    out = cli("evaluate", *keys, "report=report.html").out
    page, total = Path("report.html").read_text("utf-8"), re.search(r"backorders +(\S+)\nFill", out)
    assert f"<b>{float(total[1]):.2f}</b>" in page
    assert ("<svg" in page) == bool(keys)


def test_the_workbook_has_the_lists_as_text_and_reads_back(cli, airline):
    out = cli(*PLAN, *airline, "output=plan.xlsx", "moves=moves.csv").out
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames == [
        *("results", "summary", "purchases", "moves", "surplus", "levers", "assumptions")
    ]
    assert not [c for sheet in book for row in sheet.iter_rows() for c in row if c.data_type == "f"]
    assert not re.search('(^|,)"?=', Path("moves.csv").read_text("utf-8"), re.MULTILINE)
    summary = {row[0]: row[1:] for row in book["summary"].values}
    spent = summary["Investment"][1] - summary["Investment"][0]
    headers, *lines = book["purchases"].values
    assert sum(line[headers.index("line_cost")] for line in lines) == spent
    assert re.search(rf"Total +\d+ +{spent:,.2f}", out)
    again = rotables.evaluate("plan.xlsx", output="plan.xlsx", overwrite=True)
    assert again.backorders == pytest.approx(summary["Total backorders"][1])


def test_a_sweep_gives_and_plots_each_scenarios_totals(cli):
    keys = f"input={AIRLINE}", "depot=MAIN", "totals=totals.csv", "plot=plot.svg"
    out = cli("optimize", "-m", *keys, "budget=2e6,4e6", "plot_measure=availability").out
    plan = rotables.optimize(AIRLINE, depot="MAIN", budget=4e6)
    for name in ("backorders", "fill_rate", "investment", "availability"):
        assert column("totals.csv", name)[1] == pytest.approx(getattr(plan, name))
    assert "Totals\nscenario" in out
    assert "Availability by budget" in Path("plot.svg").read_text("utf-8")
    cli("evaluate", "-m", *keys, "scale.mtbf=0.5,1", "model.base_stock=0,1")
    alone = rotables.evaluate(AIRLINE, depot="MAIN", base_stock=1, scale={"mtbf": 0.5})
    assert column("totals.csv", "availability")[1] == pytest.approx(alone.availability)


def test_long_work_shows_its_progress_in_a_pipe(capfd, monkeypatch):
    monkeypatch.setattr(console, "_SECONDS_APART", 0.01)
    with console._lines(10) as advance:
        advance(4)
        while "working, 40% after" not in (said := capfd.readouterr()).err:
            time.sleep(0.01)
    assert not said.out


def test_a_label_stays_beside_its_mark_and_off_a_curve_that_hugs_the_axis():
    investment = np.linspace(100, 200, 101)
    marks = {"Today": (100, 1000), "Plan": (150, 1000 / 51)}
    svg = curve_svg(investment, 1000 / (investment - 99), "Backorders", marks)
    circles = np.array(re.findall(r'cx="(\S+)" cy="(\S+)"', svg), float)
    labels = np.array(re.findall(r'x="(\S+)" y="(\S+)" [^>]*>(?:Today|Plan):', svg), float)
    assert circles[0, 0] < circles[1, 0]
    np.testing.assert_allclose(labels - circles, [[8, -10]] * 2, atol=0.11)
