"""Record what the installed release offers and writes: python record.py <new folder>.

Run it in an environment of that release. ``test_promises.py`` checks every folder beside this file.
All inputs are made up. Record no result that is known to be false: the tests would hold later
releases to it.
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

import openpyxl
import yaml

import rotables
from rotables.verbs.declared import VERBS

COMMAND = [sys.executable, "-m", "rotables"]
HISTORY = """\
Part,Price,Lead time,Jan 24,Feb 24,Mar 24,Apr 24,May 24,Jun 24,Jul 24,Aug 24,Sep 24,Oct 24
filter,12,1,4,0,9,0,0,6,2,0,11,3
seal,3,1,0,20,0,0,35,0,0,10,0,25
"""
# Two fleets share the wheel at North. The depot, MAIN, has stock but no users.
FLEET = {
    "Parts": [
        ["Part number", "Fleet", "Price (USD)", "MTBUR (FH)", "QPA", "Repair TAT (days)"],
        ["pump", "Turboprop", 710, 3400, 2, 60],
        ["starter", "Jet", 1815, 3000, 1, 30],
        ["wheel", None, 235, 4000, 4, 45],
    ],
    "Bases": [
        ["Station", "Fleet", "Aircraft", "FH per year", "Transit (days)"],
        ["North", "Turboprop", 10, 2400, 1],
        ["North", "Jet", 5, 3000, 1],
        ["Valley", "Turboprop", 4, 1900, 3],
    ],
    "Stock": [
        ["Part number", "Station", "On hand"],
        ["pump", "MAIN", 1],
        ["pump", "Valley", 6],
        ["starter", "North", 1],
        ["wheel", "MAIN", 5],
    ],
}
RUNS = [
    *(f"evaluate input=parts.csv compare=metric output=results.{e}" for e in ("csv", "xlsx")),
    "evaluate input=parts.csv model.distributions=true output=results.parquet",
    "evaluate input=parts.csv rate_unit=week time_unit=day sensitivities=true output=units.tsv",
    "evaluate -m input=parts.csv scale.demand_rate=1,2 model.method=exact,metric output=sweep.csv",
    "optimize input=parts.csv budget=9000 output=plan.csv curve=curve.csv",
    "optimize input=parts.csv keep_stock=true target_fill_rate=0.9 output=plan.xlsx",
    *(f"fit input=history.csv output=rates.{e}" for e in ("csv", "xlsx")),
    "optimize model=single_location input=rates.csv target_fill_rate=0.9 output=rates_plan.csv",
    "backtest input=history.csv holdout=5 target_fill_rate=0.9 output=backtest.csv",
    *(f"evaluate input=fleet.xlsx depot=MAIN output=joined.{e}" for e in ("csv", "parquet")),
    "optimize input=fleet.xlsx depot=MAIN budget=4000 keep_stock=true move_stock=true "
    "output=fleet_plan.xlsx purchases=purchases.csv moves=moves.csv",
    "evaluate model=multi_echelon input=network.xlsx depot=MAIN output=network_results.xlsx",
]
"""A later release must write the same values."""
SEARCHES = [
    "optimize model=multi_echelon input=network.xlsx depot=MAIN budget=300000 "
    "output=network_plan.xlsx",
]
"""These plans are not proven optimal, so a later release may find better ones."""
SAVED = {
    "results.csv": "compare=metric",
    "results.xlsx": "compare=metric",
    "results.parquet": "model.distributions=true",
    "units.tsv": "sensitivities=true",
    "sweep.csv": "",
    "plan.csv": "",
    "plan.xlsx": "",
    "rates.csv": "model=single_location model.stock=9",
    "rates.xlsx": "model=single_location model.stock=9",
    "rates_plan.csv": "model=single_location",
    "joined.csv": "",
    "joined.parquet": "",
    "fleet_plan.xlsx": "",
    "network_results.xlsx": "model=multi_echelon",
    "network_plan.xlsx": "model=multi_echelon",
}
"""The keys with which ``evaluate`` gives back each saved table."""
SAVED_CONFIGS = {
    "saved_config": "optimize input=parts.csv budget=9000",
    "saved_fit": "fit input=history.csv",
    "saved_backtest": "backtest input=history.csv holdout=5 target_fill_rate=0.9",
}
_SLOWLY = "chunk_rows=5 backend=numpy"
UNFINISHED = f"evaluate -m model.depot_stock=range(0,40) {_SLOWLY} output=cut.csv"
UNFINISHED_FROM_FILES = {
    name: f"{line} {_SLOWLY} output=cut_{name}.csv"
    for name, line in {
        "file": "evaluate -m input=parts.csv scale.demand_rate=range(1,13)",
        "depot": "evaluate -m input=fleet.xlsx depot=MAIN scale.mtbf=range(1,13)",
        "network": "evaluate -m model=multi_echelon input=parts.csv scale.ship_time=range(1,13)",
        "plans": "optimize -m input=parts.csv budget=range(1000,7000,1000)",
    }.items()
}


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


def write_inputs():
    shutil.copy(Path(__file__).parents[1] / "cases/parts.csv", ".")
    Path("history.csv").write_text(HISTORY)
    book = openpyxl.Workbook(write_only=True)
    for title, rows in FLEET.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("fleet.xlsx")
    run("example", "model=multi_echelon", "output=network.xlsx").check_returncode()


def config_keys():
    """The keys of each verb with each of its models, and the defaults of those in no group."""
    keys = {}
    for verb in VERBS.values():
        for choice in [f"{verb.name} {model}" for model in verb.models] or [verb.name]:
            shown = run(*choice.replace(" ", " model=").split(), "--cfg", "job").stdout
            keys[choice] = dotted(yaml.safe_load(shown))
    return keys


def leave_unfinished(line):
    """Kill a sweep, and keep its first two chunks."""
    folder = Path(line.rpartition("output=")[2] + ".partial")
    with subprocess.Popen([*COMMAND, *line.split()]) as sweep:
        while len(chunks := sorted(folder.glob("chunk*"))) < 2:
            assert sweep.poll() is None, line
            time.sleep(0.002)
        sweep.kill()
    for path in folder.iterdir():
        if path.is_dir():
            shutil.rmtree(path)
        elif path not in chunks[:2] and path.name != "manifest.json":
            path.unlink()
    for lock in Path().glob(".rotables-*"):
        lock.unlink()


def main(folder):
    folder.mkdir()
    os.chdir(folder)
    write_inputs()
    conf = Path(rotables.__file__).parents[2] / "conf"
    modules = {"rotables": rotables, "rotables.kernels": rotables.kernels}
    interface = {
        "names": {
            f"{prefix}.{name}": describe(getattr(module, name))
            for prefix, module in modules.items()
            for name in module.__all__
        },
        "keys": config_keys(),
        "configs": sorted(str(path.relative_to(conf)) for path in conf.rglob("*.yaml")),
        "runs": RUNS,
        "searches": SEARCHES,
        "saved": SAVED,
        "unfinished": UNFINISHED,
        "unfinished from files": UNFINISHED_FROM_FILES,
    }
    Path("interface.json").write_text(json.dumps(interface, indent=1) + "\n")
    for line in [*RUNS, *SEARCHES]:
        run(*line.split()).check_returncode()
    for name, line in SAVED_CONFIGS.items():
        Path(f"{name}.yaml").write_text(run(*line.split(), "--cfg", "job").stdout)
    for line in [UNFINISHED, *UNFINISHED_FROM_FILES.values()]:
        leave_unfinished(line)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
