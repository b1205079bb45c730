"""Advice about a table is in Python's syntax, unless the command gives it."""

import warnings
from contextlib import nullcontext

import pytest

from rotables import spelling
from rotables.errors import InputError, InputWarning
from rotables.history.read import read_history
from rotables.models.registry import MODELS
from rotables.tables.checking import catalogue_of
from rotables.tables.read import sheet_of
from rotables.tables.reading_options import reading_of

ROW = {"part": ["pump"], "base": ["north"], "demand_rate": [1], "ship_time": [1]}
ROW |= {"depot_repair_time": [2], "depot_stock": [1], "base_stock": [1]}


def without(name):
    return {header: cells for header, cells in ROW.items() if header != name}


def catalogue(table=ROW, key="input", **keywords):
    model = MODELS["two_echelon"]
    return catalogue_of(sheet_of({key: table}, model, reading_of(keywords), {}), model, {})


def history(table):
    return read_history(table, reading_of({}))


CASES = [
    (
        lambda: catalogue(without("depot_stock")),
        "with columns.depot_stock=, or set model.depot_stock=<...>.",
        'with columns={"depot_stock": ...}, or set depot_stock=...',
    ),
    (lambda: catalogue(without("base")), "model=single_location.", 'model="single_location".'),
    (
        lambda: catalogue(without("demand_rate") | {"mtbf": [9], "fleet_size": [2]}),
        "columns.utilisation=, or set model.utilisation",
        'columns={"utilisation": ...}, or set utilisation',
    ),
    (
        lambda: catalogue(ROW | {"unit_cots": [1]}),
        "add columns.unit_cost='unit_cots'",
        'add columns={"unit_cost": "unit_cots"}',
    ),
    (lambda: catalogue(ROW | {"parent": [""]}), "model=multi_echelon", 'model="multi_echelon"'),
    (lambda: catalogue(columns={"mtbf": "Life"}), "columns.mtbf names", 'columns["mtbf"] names'),
    (lambda: catalogue(key="parts", depot="HQ"), "as input=", "as the first argument"),
    (lambda: catalogue("no such.csv"), "input=no such.csv cannot", 'catalogue="no such.csv"'),
    (lambda: history("absent.csv"), "input=absent.csv cannot", 'history="absent.csv" cannot'),
    (lambda: history({"part": ["pump"]}), "columns.date=<header>", 'columns={"date": ...}'),
]


@pytest.mark.parametrize("is_command", [True, False])
@pytest.mark.parametrize(("read", "command", "python"), CASES)
def test_keys_are_spelt_as_the_user_would_type_them(read, command, python, is_command):
    with warnings.catch_warnings(), spelling.for_the_command() if is_command else nullcontext():
        warnings.simplefilter("error", InputWarning)
        if "input=" in command:
            warnings.simplefilter("ignore", InputWarning)
        with pytest.raises((InputError, InputWarning)) as caught:
            read()
    assert (command if is_command else python) in str(caught.value)
