"""The programme as planners write it, and the command."""

import datetime
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rotables
from helpers import column

PARTS = {"part": ["A"], "unit_cost": [5], "depot_repair_time": [20], "mtbf": [900]}
BASES = {
    "base": ["North", "North", "South"],
    "fleet": ["Jet", "Prop", "Jet"],
    "fleet_size": [6, 2, 4],
    "utilisation": [5, 5, 5],
}
FLEET = {"parts": PARTS, "bases": BASES, "depot_stock": 1, "base_stock": 1, "backend": "numpy"}
DAYS = {"rate_unit": "day", "time_unit": "day"}


def factors(programme, times=(0, 14), **keys):
    result = rotables.evaluate(**FLEET | DAYS | keys, programme=programme, times=times)
    return result.table["factor"].to_pylist()


@pytest.mark.parametrize(
    "text",
    [
        "time,base,factor\n14,North,2\n",
        "Week;Station;Multiplier\n2;north;2,0\n",
        "Flying programme\n\nTime (weeks),Site,Factor,Remark\n2,North,2,surge\n",
        "time,base,FH per week\n14,North,70\n",
        "time,base,fleet,Aircraft\n14,North,Jet,14\n",
        "time,base,factor\n14,South,1\n14,all,2\n",
        "time,base,factor\n14,North,2\n0,South,1\n",
    ],
)
def test_ways_to_double_the_demand_at_one_base(cli, text):
    Path("programme.csv").write_text(text)
    assert factors("programme.csv") == pytest.approx([1, 1, 2, 1])


def test_dates():
    programme = {"From": ["15/01/2027"], "base": ["North"], "factor": [2]}
    dates = [datetime.date(2027, 1, 1), datetime.date(2027, 1, 15)]
    for times in (dates, ["2027-01-01", "2027-01-15"], pd.to_datetime(dates).as_unit("ns")):
        result = rotables.evaluate(**FLEET | DAYS, programme=programme, times=times)
        assert result.table["factor"].to_pylist() == [1, 1, 2, 1]
        assert result.timeline["time"].to_pylist() == dates
    assert factors(programme, [13, 14], time_zero="2027-01-01") == [1, 1, 2, 1]
    with pytest.raises(rotables.InputError, match="Give times as dates too"):
        factors(programme)
    with pytest.raises(rotables.InputError, match="day or the month first"):
        factors(programme | {"From": ["02/01/2027"]}, dates)
    assert factors(programme | {"From": ["02/01/2027"]}, dates, date_order="mdy") == [1] * 4


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,base,factor\n1,North,2\n2,Nort,2", "row 3, column base: 'Nort' is no base.*North"),
        ("time,fleet,factor\n1,Glider,2", "row 2, column fleet: 'Glider' is no fleet"),
        ("time,base,fleet,factor\n1,South,Prop,2", "row 2, .*no such fleet"),
        ("time,factor\n1,2\n2,-1", "row 3, column factor: .*-1"),
        ("time,factor\n60,2\n30,1", "row 3, column time: 30 comes after 60 in row 2"),
        ("time,factor\n1,2\n,1", "row 3, column time: empty"),
        ("time,base,fleet,factor\n1,North,,2\n1,,Jet,3", "row 3, column factor: row 2 sets it too"),
        ("from,to,factor\n1,9,2", "column 'to' cannot be used; .* a row of its own"),
        ("time,part,factor\n1,A,2", "column 'part' cannot be used"),
        ("time,base\n1,North", "column factor is missing"),
        ("time,factor\n2027-01-01,2\nsoon,1", "row 3, column time: 'soon' is no date"),
    ],
)
def test_a_bad_programme_names_its_row(cli, text, words):
    Path("programme.csv").write_text(text + "\n")
    with pytest.raises(rotables.InputError, match=f"programme.csv.*{words}"):
        factors("programme.csv", time_zero="2027-01-01")


def test_a_programme_that_lies_after_all_the_times_draws_a_warning():
    with pytest.warns(rotables.InputWarning, match="all its rows come after the last"):
        assert factors({"time": [2027], "factor": [3]}) == [1] * 4


def test_a_fleet_size_needs_one_in_the_catalogue():
    row = {"part": ["A"], "base": ["N"], "demand_rate": [0.1], "depot_repair_time": [5]}
    keys = {"depot_stock": 0, "base_stock": 0, "times": [1]}
    with pytest.raises(rotables.InputError, match="needs a fleet_size above 0"):
        rotables.evaluate(row, programme={"time": [0], "fleet_size": [3]}, **keys)


def test_a_workbook_with_a_programme_gives_a_plan_that_reads_back(cli):
    sheets = {"parts": PARTS | {"procurement_lead_time": [30]}, "bases": BASES}
    sheets["stock"] = {"part": ["A"], "base": ["HQ"], "stock": [1]}
    sheets["Programme"] = {"Date": [datetime.date(2027, 3, 1)], "Base": ["North"], "Factor": [3]}
    with pd.ExcelWriter("fleet.xlsx") as book:
        for title, columns in sheets.items():
            pd.DataFrame(columns).to_excel(book, sheet_name=title, index=False)
    when = "times=[2027-01-01,2027-04-01]", "rate_unit=day", "time_unit=day"
    files = "output=plan.xlsx", "timeline=timeline.csv", "report=report.html"
    goal = "target_backorders=0.3", "keep_stock=true"
    shown = cli("optimize", "input=fleet.xlsx", "depot=HQ", *when, *goal, *files)
    assert "already late" in shown.err
    assert re.search(r"2027-04-01 +2027-03-02", shown.out)
    assert max(column("timeline.csv", "backorders")) <= 0.3
    page = Path("report.html").read_text("utf-8")
    assert "<h2>Shortages over time</h2>" in page
    assert page.count("<polyline") == 3
    assert "METRIC" not in page
    assert "timeline" in openpyxl.load_workbook("plan.xlsx").sheetnames
    cli("evaluate", "input=plan.xlsx", *when, "timeline=again.csv", "report=today.html")
    np.testing.assert_allclose(
        column("again.csv", "backorders"), column("timeline.csv", "backorders")
    )
    assert "'Programme'" in cli("evaluate", "input=fleet.xlsx", "depot=HQ").err


def test_a_sweep_has_each_scenario_at_each_time():
    keys = FLEET | {"programme": {"time": [0], "factor": [2]}, "times": [0, 30]}
    swept = rotables.sweep("evaluate", **keys, over={"scale.mtbf": [1, 0.5]})
    alone = rotables.evaluate(**keys, scale={"mtbf": 0.5}).table
    assert swept.rows == 8
    assert swept.table["scenario"].to_pylist() == [0] * 4 + [1] * 4
    assert swept.table["backorders"][4:].to_pylist() == alone["backorders"].to_pylist()
