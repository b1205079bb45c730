"""Bad arguments are refused by name, and signatures match the declarations."""

import inspect

import numpy as np
import pytest

import rotables
from helpers import SHANKER, without
from rotables.declaring.parameters import BACKEND, DEVICE
from rotables.models.registry import MODELS


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand_rate": [1, -2, 1, 1, 1]}, r"demand_rate\[1\] is -2; it must be .* at least 0"),
        ({"ship_time": np.nan}, "ship_time is nan"),
        ({"ship_time": np.float32("inf")}, "ship_time is inf"),
        ({"depot_repair_time": np.inf}, "depot_repair_time is inf"),
        ({"base_stock": [1, 1.5, 2, 1, 1]}, r"base_stock\[1\] is 1.5; it must be a whole number"),
        ({"depot_stock": -1}, "depot_stock is -1"),
        ({"depot_stock": 10**30}, r"depot_stock is 1e\+30"),
        ({"depot_stock": None}, "depot_stock is missing"),
        ({"depot_stock": "3"}, "depot_stock is '3'; it must be a number"),
        ({"depot_stock": True}, "depot_stock is True"),
        ({"depot_stock": np.ma.array([1, 2], mask=[0, 1])}, "depot_stock has masked"),
        ({"ship_time": [[1], [1, 2]]}, "ship_time .* rectangular"),
        ({"order_quantity": 0}, "order_quantity is 0"),
        ({"base_repair_fraction": 1.01}, "base_repair_fraction is 1.01; .* from 0 to 1"),
        ({"holding_cost": -1}, "holding_cost is -1"),
        ({"base_repair_time": None}, "base_repair_time .* base_repair_fraction is positive"),
        ({"depot_repair_time": None}, "depot_repair_time is missing"),
        ({"condemnation_fraction": 0.1}, "procurement_lead_time is missing"),
        ({"base_stock": [1, 2]}, r"demand_rate .* \(5,\).* base_stock .* \(2,\)"),
        ({"depot_stock": [1, 2], "order_quantity": [1, 2, 3]}, "depot_stock .* order_quantity"),
        ({"demand_rate": [], "base_stock": 1}, "demand_rate is empty"),
        ({"depot_repair_time": [1, 1e9]}, r"demand_rate\[1\] .* limit is 1,000,000"),
        ({"method": "best"}, "method is 'best'; it must be one of exact, metric, vari_metric"),
        ({"backend": "torch"}, "backend is 'torch'"),
        ({"device": "tpu"}, "device is 'tpu'"),
    ],
)
def test_refusals(change, message, backend):
    with pytest.raises(rotables.InputError, match=message):
        rotables.two_echelon(**SHANKER | {"backend": backend} | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"max_depot_stock": -1}, "max_depot_stock is -1"),
        ({"max_base_stock": [1, 2]}, "max_base_stock has shape"),
        ({"measure": "cost"}, "measure is 'cost'"),
        ({"max_depot_stock": 10**6, "max_base_stock": 10**6}, "the limit is"),
    ],
)
def test_stock_table_refusals(change, message):
    system = without(SHANKER, "depot_stock", "base_stock")
    with pytest.raises(rotables.InputError, match=message):
        rotables.stock_table(**system | {"max_depot_stock": 2, "max_base_stock": 2} | change)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_signature_matches_the_declaration(model):
    keywords = inspect.signature(model.function).parameters
    declared = {item.name: item.default for item in (*model.options, BACKEND, DEVICE)}
    declared |= dict.fromkeys(model.links)
    for parameter in model.parameters:
        required = parameter.required is True and not (
            parameter.name == "demand_rate" and "demand_mean" in keywords
        )
        declared[parameter.name] = inspect.Parameter.empty if required else parameter.default
    assert {name: keyword.default for name, keyword in keywords.items()} == declared
    assert getattr(rotables, model.name) is model.function
