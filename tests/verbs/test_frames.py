"""A result's frames have the user's identifiers and index, and advice is in Python's syntax."""

import pickle
import sys

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rotables

COLUMNS = {"part": [70, 70, 8], "base": ["North", "South", "North"], "demand_rate": [1, 2, 3]}
SYSTEM = {"depot_repair_time": 0.1, "depot_stock": 1, "base_stock": 1, "backend": "numpy"}
RUNS = {
    "evaluate": {},
    "optimize": {"budget": 3, "unit_cost": 1},
    "simulate": {"relative_half_width": 1},
    "sensitivities": {"backend": "jax"},
}


def evaluated(*frame, **keywords):
    return pickle.loads(pickle.dumps(rotables.evaluate(*frame, **SYSTEM, **keywords)))


@pytest.mark.parametrize("kind", ["int16", "Int64", "float64", "category", "string", object])
def test_pandas_identifiers_keep_their_type(kind):
    frame = pd.DataFrame(COLUMNS).astype({"part": kind, "base": "category"})
    result = evaluated(frame)
    pd.testing.assert_frame_equal(result.to_pandas()[["part", "base"]], frame[["part", "base"]])
    assert len(result.to_pandas().merge(frame, on="part")) == 5
    assert result.to_polars()["part"].to_list() == frame["part"].tolist()
    assert result.to_table()["part"].to_pylist() == ["70", "70", "8"]


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum(["South", "East", "North"])])
@pytest.mark.parametrize("lazy", [False, True])
def test_polars_identifiers_keep_their_type(kind, lazy):
    frame = pl.DataFrame(COLUMNS).cast({"part": pl.UInt8, "base": kind})
    result = evaluated(frame.lazy() if lazy else frame)
    assert result.to_polars().select("part", "base").schema == frame.select("part", "base").schema
    assert len(result.to_polars().join(frame, on=["part", "base"])) == 3
    assert result.to_pandas()["base"].tolist() == COLUMNS["base"]


@pytest.mark.parametrize("make", [dict, pa.table, lambda columns: pa.table(columns).to_reader()])
def test_so_do_those_of_other_tables(make):
    result = evaluated(make(COLUMNS))
    assert (
        result.to_pandas()["part"].tolist() == result.to_polars()["part"].to_list() == [70, 70, 8]
    )


@pytest.mark.parametrize("verb", RUNS)
def test_the_index_comes_back(verb):
    frame = pd.DataFrame(COLUMNS, index=pd.Index(["c", "a", "b"]))
    result = getattr(rotables, verb)(frame, **SYSTEM | RUNS[verb])
    pd.testing.assert_index_equal(result.to_pandas().index, frame.index)
    if verb == "optimize":
        pd.testing.assert_index_equal(result.today.to_pandas().index, frame.index)


@pytest.mark.parametrize("levels", [["part"], ["part", "base"], ["line"]])
def test_named_levels_go_back_into_the_index_and_stay_columns(levels):
    frame = pd.DataFrame(COLUMNS | {"line": [3, 2, 1]}).set_index(levels)
    result = evaluated(frame)
    assert result.to_pandas().index.equals(frame.index)
    assert result.to_pandas()["part"].tolist() == [70, 70, 8]
    assert result.to_pandas().groupby("part").size().to_dict() == {8: 1, 70: 2}
    assert len(result.to_pandas().merge(frame, on=["part", "base"])) == 3
    assert result.to_polars()["part"].to_list() == [70, 70, 8]


def test_a_blank_row_other_headers_and_a_later_change():
    frame = pd.DataFrame(COLUMNS, index=[5, 6, 8]).convert_dtypes().reindex([5, 6, 7, 8])
    frame = frame.rename(columns={"part": "Part number", "base": "where"})
    result = rotables.evaluate(frame, columns={"base": "where"}, **SYSTEM)
    frame.loc[5, "Part number"] = 1
    assert result.to_pandas()["part"].to_dict() == {5: 70, 6: 70, 8: 8}


def test_joined_frames_and_sweeps_keep_the_types():
    parts = pd.DataFrame({"part": [70, 8], "demand_rate": [1, 2]})
    bases = pl.DataFrame({"base": [2, 1], "ship_time": [1, 2]}).cast({"base": pl.Int8})
    joined = evaluated(parts=parts.drop(columns="demand_rate"), bases=bases, demand_rate=1)
    assert joined.to_pandas()["part"].tolist() == [70, 70, 8, 8]
    assert joined.to_polars()["base"].dtype == pl.Int8
    frame = pd.DataFrame(COLUMNS).astype({"base": "category"})
    swept = rotables.sweep("evaluate", frame, over={"ship_time": [0, 1]}, **SYSTEM)
    swept = pickle.loads(pickle.dumps(swept)).to_pandas()
    assert swept["part"].tolist() == [70, 70, 8] * 2
    assert swept["base"].dtype == frame["base"].dtype


def test_a_models_result_needs_polars_only_for_to_polars(monkeypatch):
    result = rotables.two_echelon(demand_rate=[1, 2], **SYSTEM)
    assert result.to_polars()["backorders"].to_list() == result.backorders.tolist()
    monkeypatch.setitem(sys.modules, "polars", None)
    with pytest.raises(ImportError, match=r"to_polars\(\) needs polars"):
        result.to_polars()


@pytest.mark.parametrize(
    ("keys", "keywords", "command", "python"),
    [
        (
            "scale.ship_time=-1",
            {"scale": {"ship_time": -1}},
            "scale.ship_time",
            'scale["ship_time"]',
        ),
        ("move_stock=true", {"move_stock": True}, "keep_stock=true", "keep_stock=True"),
        ("output=parts.csv", {"output": "parts.csv"}, "overwrite=true", "overwrite=True"),
        ("report=r.txt", {"report": "r.txt"}, "report=r.txt", 'report="r.txt"'),
        ("plot=p.png", {"plot": "p.png"}, "add -m", "call rotables.sweep"),
    ],
)
def test_advice_is_in_the_callers_syntax(cli, parts, keys, keywords, command, python):
    assert command in cli("optimize", "input=parts.csv", "budget=9000", keys, fails=True).err
    with pytest.raises(rotables.InputError) as refusal:
        rotables.optimize(parts, budget=9000, **keywords)
    assert python in str(refusal.value)
