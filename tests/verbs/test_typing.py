"""The verbs' signatures follow the declarations, and a type checker can use them."""

import inspect
import re
import runpy
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import rotables
from helpers import ROOT
from rotables.models.registry import INVENTORIES, MODELS
from rotables.tables.planning_columns import table_parameters
from rotables.verbs import keywords
from rotables.verbs.declared import LISTS, VERBS

SCRIPT = Path(__file__).with_name("users_script.py")
SWEPT = [VERBS[name] for name in ("evaluate", "optimize", "simulate")]
FUNCTIONS = [*VERBS, "sensitivities", "sweep"]
MISSPELT = [
    *(f"rotables.{name}(parts, ouput='a.csv')" for name in FUNCTIONS if name != "sweep"),
    *(f"rotables.{name}(parts, demand_rat=1)" for name in FUNCTIONS if name != "sweep"),
    "rotables.sweep('evaluate', parts, over={}, ouput='a.csv')",
    "rotables.sweep('evaluate', parts, over={}, demand_rat=1)",
    "rotables.optimize(parts, budget=1, keep_stok=True)",
    "rotables.simulate('two_echelon', demand_rat=1)",
    "rotables.sensitivities('two_echelon', demand_rat=1)",
]
MISTYPED = [
    "rotables.evaluate(parts, backend='torch')",
    "rotables.evaluate(parts, method='metrik')",
    "rotables.optimize(parts, budget='much')",
    "rotables.evalute(parts)",
]


def declared(name):
    """A function's keys with their defaults, and its models."""
    verbs = SWEPT if name == "sweep" else [VERBS.get(name, VERBS["evaluate"])]
    keys = {setting.name: setting.default for verb in verbs for setting in verb.settings}
    models = [model for verb in verbs for model in verb.models.values()]
    keys |= {"columns": None, "scale": None} if models else {"columns": None}
    if name == "simulate":
        keys |= {"backend": "jax", "device": "auto"}
    left_out = {"sweep": (*LISTS, "report", "timeline"), "sensitivities": ("sensitivities",)}.get(
        name, ()
    )
    keys = {key: default for key, default in keys.items() if key not in ("input", *left_out)}
    return keys, INVENTORIES.values() if name == "sensitivities" else models


def keywords_of(function):
    """Each keyword's type, with those of any dictionary that it unpacks."""
    types = typing.get_type_hints(function)
    for unpacked in typing.get_args(types.pop("keywords")):
        types |= typing.get_type_hints(unpacked)
    return {name: kind for name, kind in types.items() if name != "return"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_signature_has_each_key_with_its_default(name):
    parameters = inspect.signature(getattr(rotables, name)).parameters.values()
    named = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
    assert {k: v for k, v in named.items() if k not in ("model", "over")} == declared(name)[0]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_open_keywords_are_those_of_the_verbs_models(name):
    function = getattr(rotables, name)
    types = keywords_of(function)
    expected = {"method"} if name == "simulate" else set()
    for model in declared(name)[1]:
        expected |= {*model.keywords, *(p.name for p in table_parameters(model))} - {"structure"}
    expected.discard("min_fill_rate")  # That column is set by a key of optimize alone.
    expected |= {"pool"} if "lateral_time" in expected else set()  # A label, and no parameter.
    assert types.keys() - inspect.signature(function).parameters.keys() == expected


def test_the_types_of_options_have_their_choices():
    types = keywords_of(rotables.evaluate)
    choices = {"backend": {"jax", "numpy"}}
    for option in (option for model in MODELS.values() for option in model.options):
        choices.setdefault(option.name, set()).update(option.choices)
    for name, allowed in choices.items():
        kind = types[name] if name == "backend" else typing.get_args(types[name])[0]
        assert set((False, True) if kind is bool else typing.get_args(kind)) == allowed, name
    assert set(typing.get_args(typing.get_args(keywords.InventoryChoice)[0])) == set(INVENTORIES)


@pytest.mark.parametrize("name", ["optimize", "simulate", "sensitivities"])
def test_the_last_overload_takes_all_that_the_function_takes(name):
    function = getattr(rotables, name)
    assert keywords_of(typing.get_overloads(function)[-1]) == keywords_of(function)


@pytest.mark.parametrize("line", MISSPELT)
def test_a_misspelt_keyword_is_refused_when_it_runs_too(line):
    parts = {"part": ["seal"], "2024-01": [1], "2024-02": [0], "2024-03": [1]}
    line = line.replace("backtest(parts", "backtest(parts, budget=1")
    hint = "not a keyword" if line == "rotables.fit(parts, demand_rat=1)" else "Did you mean"
    with pytest.raises(rotables.InputError, match=hint):
        eval(line, {"rotables": rotables, "parts": parts})


@pytest.mark.slow
def test_the_users_script_runs():
    assert runpy.run_path(str(SCRIPT))["swept"].rows == 4


@pytest.mark.slow
def test_mypy_passes_the_users_script_and_finds_each_mistake(tmp_path):
    imports = f"from rotables import {', '.join(rotables.__all__)}\nrotables.kernels.two_echelon\n"
    good = SCRIPT.read_text("utf-8") + imports
    mistakes = [*MISSPELT, *MISTYPED]
    (tmp_path / "good.py").write_text(good, "utf-8")
    (tmp_path / "bad.py").write_text(good + "\n".join(mistakes), "utf-8")
    # As for an installed package, mypy reports only on the user's own files. No verb's signature
    # needs the large libraries, which would take most of its time.
    config = [
        *("[mypy]", "strict = True", "follow_imports = silent", f"mypy_path = {ROOT / 'src'}"),
        *("[mypy-jax.*,jaxlib.*,matplotlib.*]", "follow_imports = skip"),
    ]
    (tmp_path / "mypy.ini").write_text("\n".join(config), "utf-8")
    command = [sys.executable, "-m", "mypy", "good.py", "bad.py"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False).stdout
    first = good.count("\n") + 1
    expected = {f"bad.py:{first + number}" for number in range(len(mistakes))}
    assert set(re.findall(r"^(\S+:\d+): error", said, re.MULTILINE)) == expected, said
