"""Programs written against a release keep working, and what it saved keeps opening.

Each folder in ``releases`` was written by that release, through ``releases/record.py``.
"""

import importlib
import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
import yaml
from pyarrow import csv

import rotables
from helpers import ROOT, assert_same_tables, column, read_table
from releases.record import describe, dotted

RELEASES = sorted(path.parent for path in ROOT.glob("tests/releases/*/interface.json"))
MODEL_OR_TABLE_FIRST = ["rotables.simulate", "rotables.sensitivities"]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, cli):
    """The release's interface. Its files are in the working folder, and again under old/."""
    for target in (".", "old"):
        shutil.copytree(request.param, target, dirs_exist_ok=True)
    return json.loads(Path("interface.json").read_text())


def opened(path):
    """A saved table as a program other than ours would read it."""
    if path.endswith(".xlsx"):
        header, *rows = openpyxl.load_workbook(path)["results"].values
        return pa.table(dict(zip(header, zip(*rows, strict=True), strict=True)))
    if path.endswith(".tsv"):
        return csv.read_csv(path, parse_options=csv.ParseOptions(delimiter="\t"))
    return read_table(path)


def assert_holds_whole(new, old):
    """Every old column is there with its values. A later release may add columns."""
    for name in old.column_names:
        if name.endswith(("_pmf", "_levels")):
            np.testing.assert_allclose(new[name].to_pylist(), old[name].to_pylist(), 1e-9, 1e-13)
        else:
            assert_same_tables(new.select([name]), old.select([name]), 1e-9)


def test_names_keep_their_arguments_and_fields(release):
    for path, old in release["names"].items():
        module, _, name = path.rpartition(".")
        module = importlib.import_module(module)
        assert name in module.__all__
        new = describe(getattr(module, name))
        assert old.get("bases") == new.get("bases")
        assert set(old.get("attributes", ())) <= set(new.get("attributes", ())), path
        before, now = (
            {words.split()[0]: words.split(" ", 2)[1:] for words in d.get("arguments", ())}
            for d in (old, new)
        )
        for argument, (kind, default) in now.items():
            optional = "_empty" not in default or kind.startswith("VAR")
            old_kind, old_default = before.get(argument, (kind, None))
            assert kind == old_kind, (path, argument)
            may_differ = optional and (old_default is None or "_empty" in old_default)
            assert default == old_default or may_differ, (path, argument)
        assert before.keys() <= now.keys(), path
        positional = [
            [a for a, (kind, _) in d.items() if "POSITIONAL" in kind] for d in (before, now)
        ]
        if path not in MODEL_OR_TABLE_FIRST:
            assert positional[1][: len(positional[0])] == positional[0], path


@pytest.mark.parametrize("path", MODEL_OR_TABLE_FIRST)
def test_the_model_may_still_come_first(path):
    function = getattr(rotables, path.partition(".")[2])
    system = {"demand_rate": 1, "repair_time": 1, "stock": 0}
    calls = function("single_location", **system), function(rotables.single_location, **system)
    assert {repr(call) for call in calls} == {repr(function(model="single_location", **system))}


def test_config_keys_and_their_defaults_stay(cli, release):
    for choice, keys in release["keys"].items():
        verb, model = choice.split()
        now = dotted(yaml.safe_load(cli(verb, f"model={model}", "--cfg", "job").out))
        assert set(keys.split()) <= set(now.split()), choice
    assert [name for name in release["configs"] if not (ROOT / "conf" / name).exists()] == []


def test_commands_write_what_they_wrote(cli, release):
    for line in release["runs"]:
        cli(*line.split())
        for word in line.split():
            if word.startswith(("output=", "curve=")):
                name = word.partition("=")[2]
                assert_holds_whole(opened(name), opened(f"old/{name}"))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("results.csv", ["compare=metric"]),
        ("results.xlsx", ["compare=metric"]),
        ("results.parquet", ["model.distributions=true"]),
        ("units.tsv", ["sensitivities=true"]),
        ("sweep.csv", []),
        ("plan.csv", []),
        ("plan.xlsx", []),
    ],
)
def test_saved_tables_and_plans_open_whole(cli, release, name, keys):
    assert "warning" not in cli("evaluate", f"input=old/{name}", f"output={name}", *keys).err
    assert_holds_whole(opened(name), opened(f"old/{name}"))


def test_a_saved_config_and_a_run_record_repeat_their_runs(cli, release):
    # Such a config lets Hydra set up logging, which must not outlast this test.
    saved = ["--config-path", Path("old").absolute(), "-cn", "saved_config", "output=a.csv"]
    subprocess.run([sys.executable, "-m", "rotables", "optimize", *saved], check=True)
    assert_holds_whole(read_table("a.csv"), read_table("old/plan.csv"))
    old = yaml.safe_load(Path("old/sweep.csv.run.yaml").read_text())
    cli(*shlex.split(old["command"])[1:])
    new = yaml.safe_load(Path("sweep.csv.run.yaml").read_text())
    assert old.keys() <= new.keys()
    assert all(new[key] == old[key] for key in ("format", "command", "sweeps", "input_sha256"))


def test_an_unfinished_sweep_resumes(cli, release, monkeypatch):
    from rotables.sweeps.plan import SweepPlan

    label, points = SweepPlan._label, []
    monkeypatch.setattr(SweepPlan, "_label", lambda *a: (points.extend(a[-1]), label(*a))[1])
    changed = cli(*release["unfinished"].split(), "model.ship_time=1", fails=True)
    assert "the config changed" in changed.err
    cli(*release["unfinished"].split())
    assert points == list(range(2, 40))
    assert column("cut.csv", "depot_stock")[::5] == list(range(40))
    assert (np.diff(column("cut.csv", "backorders")[:50:5]) < 0).all()
