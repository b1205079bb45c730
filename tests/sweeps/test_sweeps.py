"""Multiruns: what they compute, and how they fail and resume."""

import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars
import pyarrow as pa
import pytest
import yaml
from pyarrow import parquet

import rotables
from helpers import (
    ROOT,
    SHANKER,
    assert_same_tables,
    column,
    files_here,
    published_cases,
    read_table,
)
from rotables.errors import JobError
from rotables.models.registry import MODELS
from rotables.sweeps.store import ChunkStore
from rotables.verbs import evaluate

GRID = ["evaluate", "-m", "model.depot_stock=range(0,6)", "model.base_stock=0,2"]
WHAT_IF = ["evaluate", "-m", "input=parts.csv", "scale.demand_rate=0.5,1,2", "chunk_rows=6"]


@pytest.fixture
def batches(monkeypatch):
    """The size of each batch that gets evaluated. Batch number ``fail_at`` raises."""

    class Log(list):
        fail_at = None

    log, rows = Log(), evaluate.rows

    def logged(request, catalogue, scenarios):
        if len(log) == log.fail_at:
            log.fail_at = None
            raise RuntimeError("the node went down")
        log.append(scenarios.count)
        return rows(request, catalogue, scenarios)

    monkeypatch.setattr(evaluate, "rows", logged)
    return log


def test_numbers_collapse_into_one_batch(cli, batches):
    cli(*GRID, "model.method=exact,metric", "output=out.parquet")
    assert batches == [12, 12]
    table = read_table("out.parquet")
    assert table["scenario"].to_pylist() == np.repeat(range(24), 5).tolist()
    assert table["method"].to_pylist() == ["exact"] * 60 + ["metric"] * 60
    assert table["base_stock"].to_pylist() == ([0] * 5 + [2] * 5) * 12
    stocks = {"depot_stock": np.arange(6)[:, None], "base_stock": [[0], [2]]}
    expected = rotables.two_echelon(**SHANKER | stocks, method="metric", backend="numpy")
    np.testing.assert_allclose(table["backorders"][60:], expected.backorders.ravel(), 1e-10)
    assert files_here() == ["out.parquet", "out.parquet.run.yaml"]


@pytest.mark.parametrize("name", MODELS)
def test_every_model_can_be_swept(cli, batches, name):
    example = yaml.safe_load((ROOT / f"conf/model/{name}.yaml").read_text())["example"]
    rate = next(p.name for p in MODELS[name].parameters if p.unit == "rate" and p.name in example)
    cli("evaluate", "-m", f"model={name}", f"scale.{rate}=1,1.5", "output=o.csv", "backend=numpy")
    assert batches == [2]
    values = np.reshape(column("o.csv", rate), (2, -1))
    np.testing.assert_allclose(values[1], 1.5 * values[0])


def test_the_basic_sweeper_gives_the_same_rows(cli):
    sweep = ["evaluate", "model.ship_time=3,7.5", "-m", "model.method=exact,metric"]
    sweep.append("scale.demand_rate=range(1,1.2,0.1)")
    cli(*sweep, "output=ours.csv")
    cli(*sweep, "output=basic.csv", "hydra/sweeper=basic")
    assert_same_tables(read_table("basic.csv"), read_table("ours.csv"))


def test_what_if_on_a_catalogue_reads_back(cli, parts):
    cli(*WHAT_IF, "model.ship_time=0,9", "output=out.csv")
    table = read_table("out.csv")
    assert table["scale_demand_rate"].to_pylist() == [0.5] * 12 + [1] * 12 + [2] * 12
    assert table["backorders"][33].as_py() == pytest.approx(2 * 0.02 * (45 + 9))
    cli("evaluate", "input=out.csv", "output=again.csv")
    assert_same_tables(read_table("again.csv"), table)
    cli("evaluate", "-m", "input=out.csv", "model.base_stock=0,1", "output=nested.csv")
    assert column("nested.csv", "scenario") == np.repeat(range(12), 6).tolist()


def test_inputs_with_different_columns_join_in_one_table(cli, parts):
    cli("evaluate", "output=example.parquet")
    cli(
        "evaluate", "-m", "input=parts.csv,example.parquet", "model.depot_stock=1,2", "output=o.csv"
    )
    assert column("o.csv", "input") == ["parts.csv"] * 12 + ["example.parquet"] * 10
    assert column("o.csv", "unit_cost")[11:13] == [80, None]


def test_a_key_that_another_refers_to_is_resolved_for_each_value(cli):
    cli(
        "evaluate",
        "-m",
        "model.depot_stock=1,2",
        "model.base_stock=${model.depot_stock}",
        "output=o.csv",
    )
    assert column("o.csv", "base_stock") == [1] * 5 + [2] * 5


def test_the_record_repeats_the_run(cli, parts):
    cli(*WHAT_IF, "output=out.parquet", "device=cpu")
    first, record = (
        read_table("out.parquet"),
        yaml.safe_load(Path("out.parquet.run.yaml").read_text()),
    )
    assert yaml.safe_load(parquet.read_schema("out.parquet").metadata[b"rotables"]) == record
    assert (record["version"], record["precision"]) == (rotables.__version__, "float64")
    assert record["device"].startswith("cpu")
    assert record["configs"][0]["input"] in record["input_sha256"]
    Path("out.parquet").unlink()
    cli(*shlex.split(record["command"])[1:])
    assert read_table("out.parquet") == first


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["model.depot_stock=1,2,-3"], "model.depot_stock is -3"),
        (["model.depot_stock=1,2.5"], "model.depot_stock is 2.5"),
        (["model.ship_time=1,nan"], "model.ship_time is nan"),
        (["model.ship_time=1,soon"], "'soon'"),
        (["model.method=exact,best"], "'best'"),
        (["model.method=1,2"], "model.method"),
        (["scale.base_repair_fraction=range(0,4)", "chunk_rows=5"], "scale.base_repair_fraction=3"),
        (["model.condemnation_fraction=0,0.5", "chunk_rows=5"], "procurement_lead_time"),
        (["scale.demand_rate=1,1e9", "chunk_rows=5"], "limit"),
        (["model.depot_stok=1,2"], "Did you mean model.depot_stock?"),
        (["+model.depot_stok=1,2"], "Did you mean model.depot_stock?"),
        (["input=absent.csv,other.csv"], "absent.csv"),
        (["model.depot_stock=range(5,5)"], "no values"),
        (["model.depot_stock=interval(0,5)"], "a list or a range"),
        (["model.depot_stock=range(0,1e12)"], "the limit is"),
        (["model.depot_stock=range(0,99999)", "model.base_stock=range(0,99999)"], "the limit is"),
        (["model.depot_stock=1,2", "plot=out.txt"], ".png"),
        (["model.depot_stock=1,2", "plot=p.png", "plot_measure=joy"], "'joy'"),
        (
            ["model.depot_stock=1,2", "model.base_stock=1,2", "model.ship_time=1,2", "plot=p.png"],
            "one or two",
        ),
    ],
)
def test_a_bad_value_anywhere_is_refused_before_any_work(cli, batches, arguments, words):
    assert words in cli("evaluate", "-m", *arguments, "output=out.csv", fails=True).err
    assert (batches, files_here()) == ([], [])


def test_a_failed_job_keeps_the_finished_shards(cli, parts, batches):
    batches.fail_at = 1
    error = cli(*WHAT_IF, "shards=3", "output=out.csv", fails=True).err
    assert "the node went down" in error
    assert "2 of 3 chunks are kept" in error
    assert not Path("out.csv").exists()
    cli(*WHAT_IF, "shards=3", "output=out.csv")
    assert batches == [1, 1, 1]
    cli(*WHAT_IF, "output=whole.csv")
    assert Path("out.csv").read_bytes() == Path("whole.csv").read_bytes()


def test_a_changed_sweep_does_not_resume(cli, parts, batches):
    batches.fail_at = 2
    cli(*WHAT_IF, "output=out.csv", fails=True)
    for change in ("model.ship_time=1", "scale.demand_rate=0.5,1,3"):
        assert "the config changed" in cli(*WHAT_IF, change, "output=out.csv", fails=True).err
    parts.write_bytes(parts.read_bytes().replace(b"0.12", b"0.13"))
    assert "the input changed" in cli(*WHAT_IF, "output=out.csv", fails=True).err
    cli(*WHAT_IF, "output=out.csv", "restart=true")
    assert column("out.csv", "demand_rate")[0] == 0.065


def test_a_folder_of_the_users_is_not_taken_for_chunks(cli):
    Path("out.csv.partial").mkdir()
    Path("out.csv.partial/notes.txt").write_text("mine")
    assert "in the way" in cli(*GRID, "output=out.csv", fails=True).err
    assert Path("out.csv.partial/notes.txt").exists()


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_file(cli, batches):
    sweep = ["evaluate", "-m", "scale.ship_time=range(0,60)", "chunk_rows=5"]
    cli(*sweep, "output=whole.csv")
    with subprocess.Popen([sys.executable, "-m", "rotables", *sweep, "output=out.csv"]) as process:
        while process.poll() is None and len(list(Path().glob("out.csv.partial/chunk*"))) < 3:
            time.sleep(0.002)
        process.kill()
    finished = len(list(Path().glob("out.csv.partial/chunk*")))
    assert 3 <= finished < 60
    batches.clear()
    cli(*sweep, "output=out.csv")
    assert len(batches) == 60 - finished
    assert Path("out.csv").read_bytes() == Path("whole.csv").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib_local", "submitit_local"])
def test_launchers_run_shards(cli, launcher):
    cli(*GRID, "output=here.csv")
    command = [*GRID, "shards=2", f"hydra/launcher={launcher}", "output=there.csv"]
    subprocess.run([sys.executable, "-m", "rotables", *command], check=True)
    assert_same_tables(read_table("there.csv"), read_table("here.csv"))
    assert files_here() == ["here.csv", "here.csv.run.yaml", "there.csv", "there.csv.run.yaml"]


@pytest.mark.parametrize(
    ("bounds", "values"),
    [
        ("0.5,0.8,0.1", [0.5, 0.6, 0.7]),
        ("0,0.9,0.3", [0, 0.3, 0.6]),
        ("0.1,0.4,0.1", [0.1, 0.2, 0.3]),
        ("0.4,0.1,-0.1", [0.4, 0.3, 0.2]),
        ("1e-30,3.5e-30,1e-30", [1e-30, 2e-30, 3e-30]),
    ],
)
@pytest.mark.parametrize("sweeper", ["rotables", "basic"])
def test_a_float_range_gives_the_decimals_typed_and_not_its_stop(cli, bounds, values, sweeper):
    keys = [f"hydra/sweeper={sweeper}", "output=o.csv", "backend=numpy"]
    cli("evaluate", "-m", f"model.ship_time=range({bounds})", *keys)
    assert column("o.csv", "ship_time")[::5] == values


def test_parquet_is_written_a_chunk_at_a_time(cli, parts):
    sweep = [*WHAT_IF, "model.ship_time=range(0,7)", "model.policy=sS,snQ", "backend=numpy"]
    cli(*sweep, "output=whole.csv")
    cli(*sweep, "output=joined.parquet")
    assert parquet.read_metadata("joined.parquet").num_row_groups == 42
    assert_same_tables(
        *(read_table(n).drop_columns("note") for n in ("joined.parquet", "whole.csv"))
    )
    assert (
        polars.read_parquet("joined.parquet")["scenario"].to_list()
        == np.repeat(range(42), 6).tolist()
    )


@pytest.mark.parametrize("flags", [[], ["-m", "model.base_stock=0,1"]])
def test_results_keeps_only_some_columns(cli, parts, flags):
    run = ["evaluate", *flags, "input=parts.csv", "compare=metric", "output=o.csv"]
    assert flags or "Total backorders" in cli(*run, "results=fill_rate").out
    cli(*run, "results=[on_hand,backorders]")
    names = read_table("o.csv").column_names
    results = names[names.index("base_stock") + 1 :]
    assert results == ["backorders", "on_hand", "metric_backorders", "metric_is_exact"]
    assert "Did you mean fill_rate?" in cli(*run, "results=fillrate", fails=True).err


def test_a_float_range_of_jobs(cli, parts):
    cli("optimize", "-m", "input=parts.csv", "target_fill_rate=range(0.5,0.8,0.1)", "output=o.csv")
    assert column("o.csv", "target_fill_rate")[::6] == [0.5, 0.6, 0.7]


def started(*arguments, until):
    """A command that has got as far as writing a file that matches a pattern."""
    command = [sys.executable, "-m", "rotables", *arguments]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    while process.poll() is None and not list(Path().glob(until)):
        time.sleep(0.01)
    return process


ENDLESS = ["evaluate", "-m", "model.depot_stock=range(0,2000)", "chunk_rows=5", "backend=numpy"]


def test_a_second_run_to_one_output_is_refused_until_the_first_dies(cli):
    second = [*GRID, "model.ship_time=99", "output=out.csv", "restart=true"]
    with started(*ENDLESS, "output=out.csv", until="out.csv.partial/chunk*") as first:
        try:
            for command in (second, ["evaluate", "output=./out.csv"]):
                assert "being written by another run" in cli(*command, fails=True).err
        finally:
            first.kill()
    cli(*second)
    assert set(column("out.csv", "ship_time")) == {99}
    assert files_here() == ["out.csv", "out.csv.run.yaml"]


def test_a_job_that_outlives_its_run_cannot_join_the_next(tmp_path):
    table = pa.table({"ship_time": [1]})
    old = ChunkStore(tmp_path / "out.partial").open({"config": 1}, False, False)
    old.put(0, table, "cpu")
    (chunk,) = old.chunks()
    content = chunk.read_bytes()
    new = old.open({"config": 99}, True, False)
    chunk.write_bytes(content)  # As if it had been half written when the new run began.
    with pytest.raises(JobError, match="its run has ended"):
        old.put(1, table, "cpu")
    assert (new.chunks(), new.has(0)) == ([], False)


@pytest.mark.slow
def test_an_interrupt_cancels_the_submitted_jobs(cli):
    keys = ["shards=2", "hydra/launcher=submitit_local", "output=out.csv"]
    with started(*ENDLESS, *keys, until="out.csv.partial/chunk*") as command:
        command.terminate()
        # The jobs share this pipe, so it closes only once they have ended too.
        assert "cancelled 2 of the jobs" in command.communicate(timeout=60)[1]
    assert len(list(Path().glob("out.csv.partial/chunk*"))) < 2000


def test_without_an_output_slurm_jobs_get_a_folder_that_nodes_can_see(cli, tmp_path, monkeypatch):
    for name, script in {"sbatch": 'echo "$@" > submitted; exit 1', "srun": ""}.items():
        Path(name).write_text(f"#!/bin/sh\n{script}\n")
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    cli(*GRID, "shards=2", "hydra/launcher=slurm_cpu", fails=True)
    assert Path(Path("submitted").read_text().strip()).is_relative_to(tmp_path.resolve())
    assert files_here() == ["sbatch", "srun", "submitted"]


def test_the_slurm_config_composes(cli):
    text = cli("evaluate", "-m", "hydra/launcher=slurm_gpu", "--cfg", "hydra").out
    assert "SlurmLauncher" in text
    assert "gpus_per_node: 1" in text


def test_the_plugin_imports_nothing_heavy():
    script = (
        "import sys, hydra_plugins.rotables_sweeper.sweeper; "
        "assert not {'jax', 'numpy', 'rotables'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("number", "case"), [(1, 0), (2, 1), (3, 3)])
def test_presets_regenerate_tables_1_to_3(cli, number, case):
    cli("evaluate", f"sweep=shanker_table_{number}", "output=o.parquet", "backend=numpy")
    printed = published_cases()[case]["expected"]["backorders"]
    np.testing.assert_allclose(column("o.parquet", "backorders")[:5], printed, atol=1e-4)


def test_a_preset_regenerates_table_4(cli):
    cli("evaluate", "-m", "sweep=shanker_table_4", "output=o.csv")
    for name, case in (("backorders", 5), ("metric_backorders", 6)):
        (printed,) = published_cases()[case]["expected"].values()
        np.testing.assert_allclose(column("o.csv", name)[1::5], printed, atol=1e-5)


def test_a_preset_of_the_users_own(cli):
    Path("mine/sweep").mkdir(parents=True)
    preset = "# @package _global_\nhydra: {sweeper: {params: {model.depot_stock: '3,4'}}}\n"
    Path("mine/sweep/two.yaml").write_text(preset)
    cli("evaluate", "--config-dir", "mine", "sweep=two", "output=o.csv")
    assert column("o.csv", "depot_stock") == [3] * 5 + [4] * 5
