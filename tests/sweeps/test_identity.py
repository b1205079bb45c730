"""A sweep from Python resumes only on the input that it started with, wherever that is held."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import csv

import rotables
from helpers import column
from rotables.errors import InputError, InputWarning, JobError
from rotables.tables.files.digest import table_digest
from rotables.verbs import evaluate

TABLES = {
    "catalogue": {"part": ["L", "A"], "base": ["N", "N"], "demand_rate": [0.1, 0.0]},
    "parts": {"part": ["L", "A"], "depot_repair_time": [20.0, 20.0]},
    "bases": {"base": ["N"], "ship_time": [2.0]},
    "structure": {"assembly": ["L"], "component": ["A"], "cause_fraction": [0.9]},
}
NETWORK = {"model": "multi_echelon", "depot_stock": 0, "base_stock": 0}


@pytest.fixture
def computed(tmp_path, monkeypatch):
    """The chunks that were computed. The first attempt at the second one fails."""
    monkeypatch.chdir(tmp_path)
    rows = evaluate.rows
    log = []

    def logged(*arguments):
        log.append(arguments)
        if len(log) == 2:
            raise RuntimeError("the node went down")
        return rows(*arguments)

    monkeypatch.setattr(evaluate, "rows", logged)
    return log


def sweep(**keywords):
    over = {"scale.demand_rate": [1, 2]}
    settings = {"chunk_rows": 1, "backend": "numpy", "output": "out.csv"}
    return rotables.sweep("evaluate", over=over, **settings, **keywords)


def assert_resumes_only_unchanged(computed, original, changed):
    """Each of the two is a function that makes the sweep's keywords afresh."""
    with pytest.raises(JobError, match="1 of 2 chunks are kept"):
        sweep(**original())
    with pytest.raises(InputError, match=r"input changed"):
        sweep(**changed())
    sweep(**original())
    assert len(computed) == 3


def placed(tables, in_files):
    for key in in_files:
        csv.write_csv(pa.table(tables[key]), f"{key}.csv")
    return tables | {key: f"{key}.csv" for key in in_files}


@pytest.mark.parametrize("key", TABLES)
@pytest.mark.parametrize("in_files", ["none", "that one", "the others", "all"])
def test_a_change_to_any_table_in_any_place(computed, key, in_files):
    files = {"none": [], "that one": [key], "the others": TABLES.keys() - {key}, "all": TABLES}
    name, values = list(TABLES[key].items())[-1]
    halved = TABLES | {key: TABLES[key] | {name: [value / 2 for value in values]}}
    assert_resumes_only_unchanged(
        computed,
        lambda: NETWORK | placed(TABLES, files[in_files]),
        lambda: NETWORK | placed(halved, files[in_files]),
    )


def test_a_change_to_a_matrix_of_causes(computed):
    def arrays(cause):
        causes = np.array([[0, cause], [0, 0]])
        rates = np.array([[0.1], [0]])
        return NETWORK | {"demand_rate": rates, "cause_fraction": causes, "depot_repair_time": 20}

    assert_resumes_only_unchanged(computed, lambda: arrays(0.9), lambda: arrays(0.1))


def one_part(**columns):
    stocks = {"depot_stock": [0], "base_stock": [0]}
    return {"part": ["p"], "base": ["N"], "demand_rate": [0.1], **stocks, **columns}


def test_a_change_to_a_unit_alone(computed):
    def with_unit(unit):
        table = one_part(**{f"depot_repair_time ({unit})": [20]})
        return {"catalogue": table, "time_unit": "day", "rate_unit": "day"}

    assert_resumes_only_unchanged(computed, lambda: with_unit("days"), lambda: with_unit("weeks"))
    assert column("out.csv", "backorders") == pytest.approx([2, 4])


def test_a_change_to_a_table_that_gives_its_rows_once(computed):
    def stream(days):
        return {"catalogue": pa.table(one_part(depot_repair_time=[days])).to_reader()}

    assert_resumes_only_unchanged(computed, lambda: stream(20), lambda: stream(30))


def test_the_same_cells_in_another_container_resume(computed):
    table = one_part(depot_repair_time=[20])
    with pytest.raises(JobError):
        sweep(catalogue=table)
    sweep(catalogue=pd.concat([pd.DataFrame(table)] * 3).iloc[1:2])
    assert len(computed) == 3


def test_an_earlier_releases_sweep_of_a_table_in_memory_is_computed_again(computed):
    table = one_part(depot_repair_time=[20])
    with pytest.raises(JobError):
        sweep(catalogue=table)
    path = Path("out.csv.partial/manifest.json")
    manifest = json.loads(path.read_text()) | {"input": ["the hash of a pickle"]}
    del manifest["revision"]
    path.write_text(json.dumps(manifest))
    with pytest.warns(InputWarning, match="computed again"):
        sweep(catalogue=table)
    assert len(computed) == 4


def test_a_digest_follows_the_cells_and_not_their_layout():
    cells = {"number": [1.5, None, 3.0], "text": ["a", None, "bc"], "list": [[1], [], [2, 3]]}
    table = pa.table(cells)
    pieces = pa.concat_tables([table.slice(2), table.slice(0, 1), table.slice(1)]).slice(1)
    hidden = pa.array(np.array([1.5, 99, 3]), mask=np.array([False, True, False]))
    assert table_digest(pieces) == table_digest(table)
    assert table_digest(pa.table(cells | {"number": hidden})) == table_digest(table)
    changes = [
        {"number": [1.5, 3.0, None]},
        {"text": ["ab", None, "c"]},
        {"text": ["a", "", "bc"]},
        {"list": [[1], [2], [3]]},
    ]
    for change in changes:
        assert table_digest(pa.table(cells | change)) != table_digest(table)
