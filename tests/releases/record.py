"""Record what the installed release offers and writes: python record.py <new folder>.

Run it in an environment of that release. ``test_promises.py`` checks every folder beside this file.
"""

import dataclasses
import inspect
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import yaml

import rotables

COMMAND = [sys.executable, "-m", "rotables"]
RUNS = [
    *(f"evaluate input=parts.csv compare=metric output=results.{e}" for e in ("csv", "xlsx")),
    "evaluate input=parts.csv model.distributions=true output=results.parquet",
    "evaluate input=parts.csv rate_unit=week time_unit=day sensitivities=true output=units.tsv",
    "evaluate -m input=parts.csv scale.demand_rate=1,2 model.method=exact,metric output=sweep.csv",
    "optimize input=parts.csv budget=9000 output=plan.csv curve=curve.csv",
    "optimize input=parts.csv keep_stock=true target_fill_rate=0.9 output=plan.xlsx",
]
UNFINISHED = "evaluate -m model.depot_stock=range(0,40) chunk_rows=5 backend=numpy output=cut.csv"


def run(*arguments):
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, check=False)


def describe(item):
    if not isinstance(item, type):
        keywords = inspect.signature(item).parameters.values()
        return {"arguments": [f"{k.name} {k.kind.name} {k.default!r}" for k in keywords]}
    fields = [f.name for f in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
    names = {*fields, *vars(item), *(n for n in dir(item) if n == "to_table")}
    return {
        "attributes": sorted(name for name in names if not name.startswith("_")),
        "bases": [base.__name__ for base in item.__mro__ if base.__module__ == "builtins"],
    }


def dotted(config):
    groups = {k: v for k, v in config.items() if isinstance(v, dict)}
    keys = [f"{group}.{key}" for group, keys in groups.items() for key in keys]
    return " ".join([*(f"{k}={v}" for k, v in config.items() if k not in groups), *keys])


def main(folder):
    folder.mkdir()
    shutil.copy(Path(__file__).parents[1] / "cases/parts.csv", folder)
    os.chdir(folder)
    conf = Path(rotables.__file__).parents[2] / "conf"
    modules = {"rotables": rotables, "rotables.kernels": rotables.kernels}
    keys = {}
    for verb in ("evaluate", "optimize", "simulate"):
        for model in sorted(path.stem for path in conf.glob("model/*.yaml")):
            if f" {model}" in run(verb, "--help").stdout.split("One of")[1].splitlines()[0]:
                shown = run(verb, f"model={model}", "--cfg", "job").stdout
                keys[f"{verb} {model}"] = dotted(yaml.safe_load(shown))
    interface = {
        "names": {
            f"{prefix}.{name}": describe(getattr(module, name))
            for prefix, module in modules.items()
            for name in module.__all__
        },
        "keys": keys,
        "configs": sorted(str(path.relative_to(conf)) for path in conf.rglob("*.yaml")),
        "runs": RUNS,
        "unfinished": UNFINISHED,
    }
    Path("interface.json").write_text(json.dumps(interface, indent=1) + "\n")
    for line in RUNS:
        run(*line.split()).check_returncode()
    saved = run("optimize", "input=parts.csv", "budget=9000", "--cfg", "job").stdout
    Path("saved_config.yaml").write_text(saved)
    with subprocess.Popen([*COMMAND, *UNFINISHED.split()]) as sweep:
        while len(chunks := sorted(Path().glob("cut.csv.partial/chunk*"))) < 2:
            time.sleep(0.002)
        sweep.kill()
    for path in Path("cut.csv.partial").iterdir():
        if path not in chunks[:2] and path.name != "manifest.json":
            shutil.rmtree(path) if path.is_dir() else path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
