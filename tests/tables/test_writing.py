"""Nothing is lost on the way out, and limits are met before the work starts."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import assert_same_tables, column, files_here, read_table
from rotables import InputError
from rotables.models.registry import MODELS
from rotables.tables.files import write
from rotables.tables.read import sheet_of
from rotables.tables.reading_options import Reading

RISKY = ["=1+1", "+44", "-A", "@sum", "'=x", "007", "1E5", "<r>x</r>"]
FORMATS = ["csv", "tsv", "parquet", "xlsx"]


def round_trip(table, path):
    write.write_tables(str(path), table.schema, [table])
    return sheet_of({"input": str(path)}, MODELS["two_echelon"], Reading(), {}).table


@pytest.mark.parametrize("suffix", FORMATS)
@given(
    texts=st.lists(
        st.sampled_from(RISKY)
        | st.text("=+-@'\",;\t\n a7é部", min_size=1).map(str.strip).filter(bool),
        min_size=1,
    )
)
def test_text_reads_back_unchanged(tmp_path, suffix, texts):
    table = pa.table({"part": texts, "base": texts, "=note": texts})
    assert round_trip(table, tmp_path / f"out.{suffix}") == table


def test_a_spreadsheet_sees_text_and_no_formula(tmp_path):
    table = pa.table({"part": RISKY, "base": RISKY, "change": ["-5"] * len(RISKY)})
    round_trip(table, tmp_path / "out.csv")
    assert column(tmp_path / "out.csv", "part")[:5] == ["'=1+1", "'+44", "'-A", "'@sum", "''=x"]
    assert column(tmp_path / "out.csv", "change")[0] == -5
    round_trip(table, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in RISKY]


def test_a_workbook_of_results_reads_back(cli, parts):
    cli("evaluate", "input=parts.csv", "output=out.xlsx")
    cli("evaluate", "input=out.xlsx", "output=again.csv")
    cli("evaluate", "input=parts.csv", "output=direct.csv")
    assert_same_tables(read_table("again.csv"), read_table("direct.csv"))


def test_a_planners_column_outlives_a_result_of_the_same_name(cli, parts):
    parts.write_bytes(parts.read_bytes().replace(b",note,", b",on_hand,"))
    cli("evaluate", "input=parts.csv", "output=out.csv")
    assert column("out.csv", "on_hand_input")[0] == "left"


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(
    "fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()]
)
def test_a_full_disk_or_an_interrupt_leaves_the_earlier_file(cli, monkeypatch, suffix, fault):
    def fail(descriptor):
        raise fault

    Path(f"out.{suffix}").write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    error = cli("evaluate", f"output=out.{suffix}", "backend=numpy", fails=True).err
    assert "interrupted" in error or f"out.{suffix}: No space" in error
    assert (files_here(), Path(f"out.{suffix}").read_text()) == ([f"out.{suffix}"], "earlier")


def test_the_input_is_replaced_only_on_request(cli, parts):
    Path("link.csv").symlink_to(parts)
    before = parts.read_bytes()
    for arguments in (
        ["evaluate", "output=link.csv"],
        ["optimize", "budget=1", "curve=./parts.csv"],
    ):
        assert "overwrite=true" in cli(*arguments, "input=parts.csv", fails=True).err
    assert "own file" in cli("optimize", "output=a.csv", "curve=a.csv", fails=True).err
    assert parts.read_bytes() == before
    cli("evaluate", "input=parts.csv", "output=link.csv", "overwrite=true")
    assert len(column(parts, "backorders")) == 6


def test_an_output_that_is_open_in_excel_is_named_before_the_work(cli, monkeypatch):
    """Windows calls such a file writable, and then refuses to open or replace it."""
    Path("out.xlsx").write_text("earlier")
    Path("~$out.xlsx").touch()
    assert "seems to be open in Excel" in cli("evaluate", "output=out.xlsx", "backend=numpy").err
    for method in ("replace", "open"):
        usual = getattr(Path, method)

        def locked(path, *arguments, usual=usual, **keywords):
            if "out.xlsx" in (path.name, getattr(arguments and arguments[0], "name", "")):
                raise PermissionError(errno.EACCES, "Permission denied")
            return usual(path, *arguments, **keywords)

        monkeypatch.setattr(Path, method, locked)
        outcome = cli("evaluate", "output=out.xlsx", "backend=numpy", fails=True)
        assert "open in another program, such as Excel" in outcome.err
    assert outcome.status == 2


def test_a_result_too_long_for_a_sheet_is_refused(cli, tmp_path):
    sweep = ["evaluate", "-m", "model.depot_stock=range(0,210000)", "output=out.xlsx"]
    assert "1,050,000 rows; a sheet holds" in cli(*sweep, fails=True).err
    with pytest.raises(InputError, match="32,767"):
        round_trip(pa.table({"part": ["x" * 40_000]}), tmp_path / "out.xlsx")
    assert files_here() == []


PAST_LIMITS = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
from rotables.cli.main import main
for arguments in (
    ["scale.demand_rate=1e9"],
    ["model.depot_stock=1e12"],
    ["model.variance_to_mean=1e6", "model.method=vari_metric"],
    ["model.order_size=" + str([1] + [0] * 2000).replace(" ", "")],
    ["input=wide.csv"],
    ["model=standby", "model.repair_stages=1e6"],
    ["model=assembly", "model.max_level_2=1e5"],
    ["-m", "model.depot_stock=range(0,1e6)", "model.base_stock=range(0,1e6)"],
    ["-m", "model.distributions=true", "model.depot_stock=range(0,1e4)", "scale.demand_rate=5e4"],
):
    assert main(["evaluate", *arguments]) == 2, arguments
assert "jax" not in sys.modules
"""


@pytest.mark.slow
def test_limits_are_named_under_a_cap_on_memory_and_time(cli):
    rows = "".join(f"a,{base},1,1,1,1\n" for base in range(5001))
    Path("wide.csv").write_text(
        "part,base,demand_rate,depot_repair_time,depot_stock,base_stock\n" + rows
    )
    done = subprocess.run(
        [sys.executable, "-c", PAST_LIMITS],
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    said = done.stderr.splitlines()
    refusals = [line for line in said if "assumed" not in line and "working" not in line]
    limits = [
        "1,000,000.",
        "1,000,000,000",
        "at most 50",
        "2,000",
        "5,000",
        "to 200",
        "to 300",
        "1,000,000,000",
        "200,000,000",
    ]
    assert all(limit in line for limit, line in zip(limits, refusals, strict=True)), done.stderr
