"""A planner's own words, units and formats. The files in cases/planners are made up."""

import bz2
import io
import lzma
import shutil
import unicodedata
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import rotables
from helpers import ROOT, column, read_table
from rotables import InputError, InputWarning

FILES = ROOT / "tests/cases/planners"
CLEAN = ROOT / "tests/cases/clean.csv"
TOTAL = pytest.approx(4.304635, abs=1e-6)


def evaluate(source, **keywords):
    return rotables.evaluate(source, backend="numpy", **keywords)


def clean(**renamed):
    """The clean table's columns, with some under other headers and multiplied."""
    columns = read_table(CLEAN).to_pydict()
    for name, (header, factor) in renamed.items():
        columns[header] = factor * np.array(columns.pop(name))
    return columns


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("synonyms.csv", "'Transit time' as ship_time, 'Scrap rate' as condemnation_fraction"),
        ("units_ship.csv", "taken to match: demand_rate, depot_repair_time"),
        ("units_all.csv", "times are in days, and rates per year"),
        ("units_row.xlsx", "'condemnation_fraction (%)' as"),
        ("hidden_sheet.xlsx", "sheets not used: 'Old'"),
        *((f"clean.{ending}", "order_quantity=1") for ending in ("xls", "xlsb", "ods", "csv.gz")),
    ],
)
def test_a_file_gives_the_clean_total_and_says_what_was_understood(cli, name, said):
    outcome = cli("evaluate", f"input={FILES / name}", "backend=numpy", "output=out.csv")
    assert said in outcome.err
    assert "warning" not in outcome.err
    assert said in " ".join(evaluate(FILES / name).account)
    assert sum(column("out.csv", "backorders")) == evaluate("out.csv").backorders == TOTAL


@pytest.mark.parametrize(
    ("name", "warning", "total"),
    [
        ("blank_ship.csv", "ship_time is empty, and taken as 0, in row 3, row 5", 3.866302),
        ("footer.csv", "skipped row 7 as a footer", 4.304635),
        ("hidden_rows.xlsx", "2 hidden or filtered rows are counted", 4.304635),
        ("ids_mangled.csv", "rounded numbers: 1.23457E", 2.755653),
    ],
)
def test_a_doubtful_file_draws_a_warning(name, warning, total):
    with pytest.warns(InputWarning, match=warning):
        assert evaluate(FILES / name).backorders == pytest.approx(total, abs=1e-6)


def test_packed_text(tmp_path):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.write(CLEAN, "clean.csv")
    for data in (stream.getvalue(), *(m.compress(CLEAN.read_bytes()) for m in (bz2, lzma))):
        (tmp_path / "packed").write_bytes(data)
        assert evaluate(tmp_path / "packed").backorders == TOTAL


def test_each_column_in_its_own_unit():
    table = clean(
        demand_rate=("Monthly removals", 365 / 12),
        ship_time=("OST [h]", 24),
        depot_repair_time=("TAT in weeks", 1 / 7),
        procurement_lead_time=("lead_time_days", 1),
        condemnation_fraction=("% scrap", 100),
        unit_cost=("Price (k€)", 1e-3),
    )
    evaluation = evaluate(table)
    assert (evaluation.backorders, evaluation.investment) == (TOTAL, pytest.approx(9400))
    table["depot_repair_time"] = table.pop("TAT in weeks")
    with pytest.raises(InputError, match="depot_repair_time states no unit"):
        evaluate(table)


def test_percentages_in_a_header_and_in_a_cell_format(tmp_path):
    shares = evaluate(FILES / "scrap_pct.csv").table["condemnation_fraction"].to_pylist()
    assert shares == [0.01, 0.01, 0.005, 0.005]
    book = openpyxl.load_workbook(FILES / "units_row.xlsx")
    for row in (3, 4):
        book.active[f"F{row}"], book.active[f"F{row}"].number_format = 0.1, "0%"
    book.save(tmp_path / "mixed.xlsx")
    assert evaluate(tmp_path / "mixed.xlsx").backorders == TOTAL


def test_a_trade_word_yields_to_a_name_and_asks_if_it_has_a_rival():
    assert evaluate(clean() | {"Transit": [99] * 4, "On hand": [9] * 4}).backorders == TOTAL
    rivals = clean(ship_time=("Transit", 1)) | {"Shipping time": [1] * 4}
    with pytest.raises(InputError, match="could each be ship_time"):
        evaluate(rivals)
    assert evaluate(rivals, columns={"ship_time": "Transit"}).backorders == TOTAL


@pytest.mark.parametrize("extra", [{"QPA": [1, 2, "n/a", 1]}, {"mtbf": ["?", 5, 5, 5]}])
def test_a_column_that_was_the_planners_own_stops_no_run(extra):
    with pytest.warns(InputWarning, match="cannot be used as"):
        assert evaluate(clean() | extra).backorders == TOTAL


def test_an_accounting_dash_is_no_stock_and_an_empty_cell_is_refused():
    with pytest.raises(InputError, match=r"csv, row 5, column base_stock: empty"):
        evaluate(FILES / "dash_stock.csv")
    dashed = evaluate(clean() | {"base_stock": ["1", " - ", "2", "1"]})
    assert dashed.table["base_stock"].to_pylist() == [1, 0, 2, 1]


def test_identifiers_are_read_as_the_sheet_shows_them():
    with pytest.warns(InputWarning, match="3 of the part labels"):
        parts = evaluate(FILES / "ids_excel.xlsx").table["part"].to_pylist()
    assert parts == ["00123", "3-Dec", "1.00E+05", "123456789012345000"]


def test_one_part_in_two_encodings_and_two_in_different_punctuation():
    spellings = ["pömp", unicodedata.normalize("NFD", "pömp"), "valve", "ｖａｌｖｅ"]
    assert evaluate(clean() | {"part": spellings}).backorders == TOTAL
    with pytest.warns(InputWarning, match="'A-1' and 'A1' are taken as two parts"):
        evaluate(clean() | {"part": ["A-1", "A-1", "A1", "A1"]})


def test_an_output_never_destroys_other_sheets(cli):
    shutil.copy(FILES / "notes_first.xlsx", "book.xlsx")
    run = "evaluate", "input=book.xlsx", "backend=numpy", "overwrite=true"
    assert "would be lost: Notes, Data" in cli(*run, "output=book.xlsx", fails=True).err
    assert Path("book.xlsx").read_bytes() == (FILES / "notes_first.xlsx").read_bytes()
    for _ in range(2):
        cli(*run, "output=ours.xlsx")


def test_percent_and_thousands_in_keys(cli):
    run = "optimize", f"input={CLEAN}"
    assert cli(*run, "target_fill_rate=95%").out == cli(*run, "target_fill_rate=0.95").out
    assert "budget=20000" in cli(*run, "budget=20,000", fails=True).err


@pytest.mark.parametrize(
    ("system", "backorders"),
    [
        ({"demand_mean": 4, "variance_to_mean": 3, "stock": 8}, 0.352701),
        ({"demand_mean": 600, "demand_sd": 830, "stock": 2500}, 31.988085),
    ],
)
def test_demand_in_units(system, backorders, backend):
    by_arrays = rotables.single_location(**system, repair_time=1, backend=backend)
    assert by_arrays.backorders == pytest.approx(backorders, abs=1e-6)
    table = {name: [value] for name, value in system.items()} | {"repair_time": [1]}
    first = evaluate(table, model="single_location")
    assert first.backorders == evaluate(first.table, model="single_location").backorders
    assert first.backorders == pytest.approx(backorders, abs=1e-6)


def test_a_deviation_grows_with_the_root_of_its_period_and_a_small_one_is_poisson():
    table = {"Mean demand per week": [7], "demand_sd": [7], "repair_time": [1], "stock": [2]}
    used = evaluate(table, model="single_location", rate_unit="day", time_unit="day").table
    assert used["variance_to_mean"][0].as_py() == pytest.approx(7)
    assert used["demand_rate"][0].as_py() == pytest.approx(0.25)
    with pytest.warns(InputWarning, match="taken as Poisson"):
        regular = rotables.single_location(demand_mean=4, demand_sd=1, repair_time=1, stock=0)
    assert regular.pipeline_variance == pytest.approx(4)
