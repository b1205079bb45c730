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
        "Day,Station,Factor (%)\n14,North,200\n",
        "time,base,factor\n14,North,200%\n",
        "time,base,factor\nday,,%\n14,North,200\n",
        "time,base,fleet,factor\n14,North,,2\n14,,Prop,3\n14,North,Prop,2\n",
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
        ("time,NSN,factor\n1,A,2", "column 'NSN' cannot be used"),
        ("time,Last day,factor\n1,9,2", "column 'Last day' cannot be used"),
        ("time,Flying hours\n1,9", "'Flying hours' is not understood"),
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


def test_calendar_years_and_durations_are_times():
    dates = ["2026-12-31", "2027-01-01"]
    assert factors({"Year": [2027], "factor": [2]}, dates) == [1, 1, 2, 2]
    assert factors({"Year": [1], "factor": [2]}, [364, 365]) == [1, 1, 2, 2]
    assert factors(pd.DataFrame({"time": [pd.Timedelta(weeks=2)], "factor": 2})) == [1, 1, 2, 2]


def test_a_column_that_is_not_used_draws_a_warning_and_cycles_are_not_taken_for_hours():
    with pytest.warns(rotables.InputWarning, match="column 'Sorties' is not used"):
        factors({"time": [0], "factor": [1], "Sorties": [3]})
    parts = {"MTBF (FH)" if name == "mtbf" else name: cells for name, cells in PARTS.items()}
    with pytest.raises(rotables.InputError, match=r"has hours, but .* has cycles"):
        factors({"time": [0], "cycles per day": [3]}, parts=parts)


def test_one_store_follows_its_fleet_and_its_use():
    store = {"part": ["A"], "repair_time": [9], "stock": [1], "mtbf": [500]}
    store |= {"Aircraft": [10], "FH per week": [70]}
    programme = {"time": [5, 9], "fleet_size": [20, None], "FH per day": [None, 15]}
    keys = {"model": "single_location", "backend": "numpy", "times": [0, 5, 9], **DAYS}
    result = rotables.evaluate(store, programme=programme, **keys)
    assert result.table["factor"].to_pylist() == pytest.approx([1, 2, 3])


def test_a_programme_in_numbers_keeps_its_time_zero_in_a_workbook(cli):
    dates = ["2027-01-10", "2027-01-15"]
    programme = {"time": [14], "factor": [2]}
    keys = {"times": dates, "time_zero": "2027-01-01", "output": "plan.xlsx"}
    rotables.optimize(**DAYS, parts=PARTS, bases=BASES, programme=programme, budget=10, **keys)
    for times in (dates, [9, 14]):
        again = rotables.evaluate("plan.xlsx", times=times, backend="numpy")
        assert again.table["factor"].to_pylist() == [1, 1, 2, 2]


def test_a_report_on_times_without_any_systems(cli):
    assert factors({"time": [-99], "fleet_size": [0]}, report="report.html") == [0] * 4
    assert "<h2>Shortages over time</h2>" in Path("report.html").read_text("utf-8")


def test_a_change_just_at_the_edge_of_the_scrap_is_exact_whatever_the_rounding():
    """At the time 0.1 + 0.2, only orders from before the change are older than the repair time."""
    programme = {"time": [0.1], "base": ["North"], "factor": [3]}
    scrap = {"condemnation_fraction": 0.5, "procurement_lead_time": 9, "depot_repair_time": 0.2}
    result = rotables.evaluate(**FLEET, **scrap, programme=programme, times=[0.1 + 0.2])
    assert result.table["is_exact"].to_pylist() == [1, 1]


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
