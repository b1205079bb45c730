"""Times that are finer than Python's, in a process that cannot import pandas."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import csv, parquet

from rotables.declaring.nanoseconds import python_cells

MOMENT = 1_700_000_000_123_456_789
MOMENT_TEXT = "2023-11-14 22:13:20.123456789"
DAY = 86_400 * 10**9
SPAN = DAY + 123_456_789
SPAN_TEXT = "1 day, 0:00:00.123456789"
STAMP = pa.timestamp("ns")
DURATION = pa.duration("ns")
# Each kind's type, a cell, and what Python gets for it.
KINDS = {
    "seen": (STAMP, MOMENT, MOMENT_TEXT),
    "zoned": (pa.timestamp("ns", "+01:00"), MOMENT, "2023-11-14 23:13:20.123456789+0100"),
    "clock": (pa.time64("ns"), 123_456_789, "00:00:00.123456789"),
    "waited": (DURATION, SPAN, SPAN_TEXT),
    "visits": (pa.list_(STAMP), [MOMENT, None], [MOMENT_TEXT, None]),
    "waits": (pa.large_list(pa.list_(DURATION)), [[SPAN]], [[SPAN_TEXT]]),
    "record": (pa.struct({"at": STAMP, "n": pa.int8()}), (MOMENT, 1), {"at": MOMENT_TEXT, "n": 1}),
    "log": (pa.map_(pa.string(), DURATION), [("a", SPAN)], [("a", SPAN_TEXT)]),
}
FORMATS = ("parquet", "csv", "tsv", "xlsx")
STOCKS = "model.depot_repair_time=20 model.depot_stock=1 model.base_stock=1 backend=numpy"
COMMANDS = [
    *(f"evaluate input=ns.parquet {STOCKS} output=out.{suffix}" for suffix in FORMATS),
    f"evaluate input=ns.parquet {STOCKS}",
    f"evaluate input=ns.parquet {STOCKS} output=-",
    f"evaluate input=ns.parquet {STOCKS} report=evaluation.html",
    f"evaluate -m input=ns.parquet {STOCKS} scale.demand_rate=1,2 output=sweep.parquet",
    f"optimize input=ns.parquet {STOCKS} budget=50 output=plan.parquet report=plan.html",
    f"optimize input=ns.parquet {STOCKS} budget=50 output=plan.xlsx purchases=purchases.csv",
    "evaluate input=used.parquet time_unit=day backend=numpy output=used.csv",
    *(f"fit input=dated.parquet period=day output=dated_rates.{suffix}" for suffix in FORMATS),
    "fit input=dated.parquet period=day",
    "fit input=all_kinds.parquet period=day output=all_kinds_rates.parquet",
    f"evaluate input=named.parquet {STOCKS} report=named.html",
    f"evaluate input=ns.parquet parts=part_list.parquet {STOCKS} output=joined.parquet",
    "evaluate input=store.parquet model=single_location model.repair_time=5 backend=numpy",
]
WITHOUT_PANDAS = """
import json, sys, traceback

class NotInstalled:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, NotInstalled())
from rotables.cli.main import main

import rotables

values = {"depot_repair_time": 20, "depot_stock": 1, "base_stock": 1, "backend": "numpy"}
assert "20.123456789" in rotables.evaluate("ns.parquet", **values)._repr_html_()
statuses = {}
for line in sys.argv[1:]:
    try:
        statuses[line] = main(line.split())
    except Exception:
        statuses[line] = traceback.format_exc()
with open("statuses.json", "w") as file:
    json.dump(statuses, file)
"""


def fine_columns(rows):
    return {name: pa.array([cell] * rows, kind) for name, (kind, cell, _) in KINDS.items()}


def write_inputs():
    names = {"part": ["p", "q"], "base": ["N", "N"]}
    catalogue = names | {"demand_rate": [0.1, 0.1], "unit_cost": [10, 10]}
    parquet.write_table(pa.table(catalogue | fine_columns(2)), "ns.parquet")
    times = {"depot_repair_time": pa.array([20 * DAY + 1] * 2, DURATION)}
    stocks = {"depot_stock": [1, 1], "base_stock": [1, 1]}
    parquet.write_table(pa.table(catalogue | times | stocks), "used.parquet")
    dates = pa.array([MOMENT + day * DAY for day in range(30)], STAMP)
    records = {"part": ["p"] * 30, "date": dates}
    parquet.write_table(pa.table(records | {"seen": fine_columns(30)["seen"]}), "dated.parquet")
    parquet.write_table(pa.table(records | fine_columns(30)), "all_kinds.parquet")
    moments = pa.array([MOMENT, MOMENT + 1], STAMP)
    parquet.write_table(pa.table(catalogue | {"renamed": moments}), "named.parquet")
    of_parts = {f"part_{name}": cells for name, cells in fine_columns(2).items()}
    parquet.write_table(pa.table({"part": names["part"]} | of_parts), "part_list.parquet")
    parquet.write_table(pa.table(catalogue | {"mode": moments, "stock": [1, 1]}), "store.parquet")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where one process has run all the commands."""
    path = tmp_path_factory.mktemp("nanoseconds")
    with contextlib.chdir(path):
        write_inputs()
        subprocess.run([sys.executable, "-c", WITHOUT_PANDAS, *COMMANDS], check=True)
    return path


@pytest.mark.parametrize("name", KINDS)
def test_python_gets_every_digit_as_text(name):
    kind, cell, expected = KINDS[name]
    assert python_cells(pa.array([cell, None], kind)) == [expected, None]


@pytest.mark.parametrize("line", COMMANDS)
def test_the_command_succeeds(folder, line):
    status = json.loads(Path(folder, "statuses.json").read_text())[line]
    assert status == 0, status


def test_the_results_are_right_whether_or_not_the_column_is_used(folder):
    for table in parquet.read_table(folder / "out.parquet"), csv.read_csv(folder / "used.csv"):
        assert table["backorders"].to_pylist() == pytest.approx([0.541341] * 2, abs=1e-6)


@pytest.mark.parametrize("output", ["out.parquet", "sweep.parquet", "plan.parquet"])
def test_parquet_keeps_each_type_and_every_digit(folder, output):
    written = parquet.read_table(folder / output).select(list(KINDS))
    assert written.slice(0, 2).equals(parquet.read_table(folder / "ns.parquet").select(list(KINDS)))


def test_text_and_workbooks_keep_every_digit(folder):
    header, first, _ = openpyxl.load_workbook(folder / "out.xlsx")["results"].values
    cells = dict(zip(header, first, strict=True))
    assert [name for name in KINDS if "123456789" not in cells[name]] == []
    for output in ("out.csv", "out.tsv"):
        assert (folder / output).read_text().splitlines()[1].count("123456789") == len(KINDS)


def test_records_are_dated_by_nanoseconds(folder):
    rates = parquet.read_table(folder / "dated_rates.parquet")
    assert rates["demand_rate"].to_pylist() == pytest.approx([1])
    assert rates["seen"].cast(pa.int64()).to_pylist() == [MOMENT]
