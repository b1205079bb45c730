"""What holds for every model: no result depends on the backend, the batch or an unused input.

``--seeds N`` repeats these on further seeded systems.
"""

from pathlib import Path

import numpy as np
import pytest

import rotables
from helpers import column
from rotables.batch import grouping
from rotables.declaring.results import field_axes, present_fields
from rotables.models.registry import MODELS
from wide import FAMILIES, family

SLOW = {
    "pooled",
    "geometric metric",
    "metric",
    "vari_metric",
    "lists",
    "random turnarounds",
    "delay",
    "renewals",
    "assembly",
}
every_family = pytest.mark.parametrize(
    "label", [pytest.param(k, marks=[pytest.mark.slow] * (k in SLOW)) for k in FAMILIES]
)


def padded(function, budget, **keywords):
    """The result if padding may cost this much: all in one kernel, or in the tightest."""
    token = grouping._BUDGET.set(budget)
    try:
        return function(**keywords)
    finally:
        grouping._BUDGET.reset(token)


def assert_close(actual, expected, rows=slice(None)):
    """Lists may be padded further with zeros. A wait is a quotient, and so are its errors."""
    for name, values in present_fields(actual).items():
        wanted = getattr(expected, name)[rows]
        if field_axes(type(actual))[name].listed:
            wanted = wanted[..., : values.shape[-1]]
        absolute = 1e-6 if name == "waiting_time" else 1e-9
        np.testing.assert_allclose(values, wanted, 1e-8, absolute, False, err_msg=name)


def test_every_model_has_a_family():
    assert {model for model, *_ in FAMILIES.values()} == set(MODELS)


@every_family
def test_jax_equals_numpy_among_very_different_neighbours_and_alone(label, seed):
    name, work, options = family(label, seed)
    function = getattr(rotables, name)
    together = padded(function, 1e12, **work, **options)
    assert_close(together, function(**work, **options, backend="numpy"))
    for row in (0, 1) if name == "two_echelon" else (1,):
        alone = padded(function, 0, **{k: v[row] for k, v in work.items()}, **options)
        assert_close(alone, together, row)


def is_zero(name):
    return lambda work: work[name] == 0


def is_one(name):
    return lambda work: work[name] == 1


def has_no_spread(suffix):
    return is_zero(f"lead_time_cv{suffix}")


NO_SCRAP, ALL_SCRAP = is_zero("condemnation_fraction"), is_one("condemnation_fraction")
BASE_TIMES = [
    ("base_repair_time", is_zero("base_repair_fraction"), 1e12),
    ("ship_time", is_one("base_repair_fraction"), 1e12),
    ("ship_time", is_zero("demand_rate"), 1e12),
]
BUYING = [("procurement_lead_time", NO_SCRAP, 1e12), ("order_quantity", NO_SCRAP, 9973)]
LOCATION = [*BUYING, ("repair_time", ALL_SCRAP, 1e12)]
# By model: a parameter, where it cannot matter, and a value far from the usual ones.
UNUSED = {
    "two_echelon": [*BASE_TIMES, *BUYING, ("depot_repair_time", ALL_SCRAP, 1e12)],
    "site_dependent": [
        *BASE_TIMES,
        ("ship_cv", is_zero("ship_time"), 5),
        ("depot_repair_law", is_zero("depot_repair_cv"), "lognormal"),
    ],
    "single_location": LOCATION,
    "failure_modes": [("repair_time", ALL_SCRAP, 1e12)],
    "common_cause": [
        ("shock_rate", is_zero("shock_share"), 1e12),
        ("failure_rate", is_one("shock_share"), 1e12),
    ],
    "common_cause_limits": [("shock_rate", is_zero("shock_share"), 1e12)],
    "assembly": [("lead_time_law_1", has_no_spread("_1"), "lognormal")],
    "perishable": [("lead_time_law", has_no_spread(""), "lognormal")],
}


@pytest.mark.parametrize(
    "label",
    [
        pytest.param(label, marks=[pytest.mark.slow] * (label in SLOW))
        for label, (model, *_) in FAMILIES.items()
        if model in UNUSED
    ],
)
def test_an_unused_parameter_changes_nothing(label, seed):
    name, work, options = family(label, seed)
    function, changed = getattr(rotables, name), dict(work)
    for parameter, is_unused, value in UNUSED[name]:
        if parameter in work:
            changed[parameter] = np.where(is_unused(work), value, changed[parameter])
    assert seed or any((changed[key] != work[key]).any() for key in work)
    expected = padded(function, 1e12, **work, **options)
    assert_close(padded(function, 1e12, **changed, **options), expected)


@pytest.mark.parametrize(
    ("model", "member", "own", "shared", "result"),
    [
        (
            "site_dependent",
            "base",
            {"depot_repair_time": [9, 1, 5]},
            {"depot_stock": 0, "base_stock": 0, "method": "pooled_delay"},
            "depot_wait_mean",
        ),
        (
            "failure_modes",
            "mode",
            {"variance_to_mean": [1, 3, 2]},
            {"stock": 2, "repair_time": 1},
            "fill_rate",
        ),
    ],
)
def test_bases_that_only_pad_an_idle_part_change_nothing(
    cli, backend, model, member, own, shared, result
):
    ((name, values),) = own.items()
    rows = [f"idle,{n},0,{values[n]}" for n in range(2)] + [f"busy,{n},0.1,2" for n in range(3)]
    Path("in.csv").write_text("\n".join([f"part,{member},demand_rate,{name}", *rows]))
    keys = [f"model.{key}={value}" for key, value in shared.items()]
    cli("evaluate", f"model={model}", "input=in.csv", "output=o.csv", f"backend={backend}", *keys)
    alone = getattr(rotables, model)(demand_rate=0, **{name: values[:2]}, **shared, backend="numpy")
    np.testing.assert_allclose(column("o.csv", result)[:2], getattr(alone, result), 1e-9)
