"""The command as users get it: the installed script, as a process, for every verb and model.

Each case runs with an empty cache, and again with what that run kept. Some also run with a cache
that cannot be written. All runs must print the same, and nothing else.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rotables.verbs.declared import VERBS

SCRIPT = shutil.which("rotables", path=Path(sys.executable).parent)
FILES = {
    "history.csv": "part,m1,m2,m3,m4,m5,m6,m7,m8,m9,m10\nfilter,1,0,1,0,0,1,1,0,1,1\n",
    "at_bases.csv": "part,base,m1,m2,m3,m4,m5,m6,m7,m8,m9,m10\nfilter,North,1,0,1,0,0,1,1,0,1,1\n",
    "parts.csv": "part,base,demand_rate,depot_repair_time,unit_cost\npump,North,0.1,5,10\n",
}
# Their kernels call LAPACK, which a kernel that comes from a cache must find initialised.
QUICK = {("evaluate", "assembly"), ("evaluate", "perishable")}
CASES = [
    pytest.param(verb.name, model, marks=() if (verb.name, model) in QUICK else pytest.mark.slow)
    for verb in VERBS.values()
    for model in verb.models or [None]
]


def arguments_of(verb, model):
    """The least that a verb needs. Most take the model's example, but its fleet is slow to plan."""
    arguments = [verb]
    if model:
        arguments.append(f"model={model}")
    has_bases = model and VERBS[verb].models[model].has_bases
    if VERBS[verb].history_columns:
        arguments.append("input=at_bases.csv" if has_bases else "input=history.csv")
    if verb == "backtest":
        prices = ["model.unit_cost=12", "model.procurement_lead_time=1"]
        arguments += [*prices, "holdout=5", "target_fill_rate=0.9"]
    if verb == "simulate":
        arguments.append("relative_half_width=1")
    if verb == "optimize" and has_bases:
        arguments += ["input=parts.csv", "budget=20"]
    if verb == "optimize" and model == "failure_modes":
        arguments += ["model.holding_cost=1", "model.backorder_cost=10"]
    return arguments


def run(arguments, folder, caches):
    """What the command prints on its two streams, less its reports of progress."""
    # The command must choose these itself. XLA_FLAGS stays, as it only shortens the compiling.
    ours = ("JAX_COMPILATION_CACHE_DIR", "JAX_PERSISTENT_CACHE", "TF_CPP_MIN_LOG_LEVEL")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    environment["XDG_CACHE_HOME"] = str(caches)
    done = subprocess.run(
        [SCRIPT, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    said = [line for line in done.stderr.splitlines() if not line.startswith("rotables: working")]
    assert all(line.startswith("rotables: ") and "cache" not in line for line in said), said
    return done.stdout, said


def entries(caches):
    return {path: path.stat().st_mtime_ns for path in caches.glob("rotables/*/*")}


@pytest.mark.parametrize(("verb", "model"), CASES)
def test_twice_with_one_cache(verb, model, tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "file").touch()
    caches = tmp_path / "caches"
    arguments = arguments_of(verb, model)

    first = run(arguments, tmp_path, caches)
    kept = entries(caches)
    assert first[0].strip()
    assert kept or verb != "evaluate"
    assert run(arguments, tmp_path, caches) == first
    assert entries(caches) == kept
    if model == next(iter(VERBS[verb].models), None):
        # Even root cannot make a folder beneath a file.
        assert run(arguments, tmp_path, tmp_path / "file/caches") == first


@pytest.mark.slow
@pytest.mark.parametrize("verb", ["--help", "--version", "devices", "example"])
def test_what_needs_no_model(verb, tmp_path):
    (tmp_path / "file").touch()
    printed, said = run([verb], tmp_path, tmp_path / "file/caches")
    assert printed.strip()
    assert not said
