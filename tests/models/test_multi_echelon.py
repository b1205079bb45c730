"""Networks of any depth, with sub-assemblies."""

import json
import re

import jax
import numpy as np
import pytest

import rotables
from helpers import QUICK, ROOT, SHANKER, random_networks, without
from rotables import InputError, kernels
from rotables.declaring.arguments import checked_systems
from rotables.declaring.results import present_fields
from rotables.models.multi_echelon.measures import Method, measures_of
from rotables.models.multi_echelon.network import graph_of
from rotables.models.multi_echelon.structure import structure_of
from rotables.models.registry import MODELS

CASES = {
    case["name"]: case for case in json.loads((ROOT / "tests/cases/networks.json").read_text())
}
DIAMOND = CASES["diamond_two_by_two"]


def evaluate(case, **keywords):
    return rotables.evaluate(
        case["catalogue"], model="multi_echelon", structure=case["structure"], **keywords
    )


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_known_answers(case, backend):
    table = evaluate(case, compare="independent", backend=backend).table
    for name, expected in case["expected"].items():
        np.testing.assert_allclose(table[name], expected, 0, 1e-9, err_msg=name)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"method": "vari_metric"},
        pytest.param(
            {"method": "metric", "variance_to_mean": 7, "order_quantity": 1}, marks=pytest.mark.slow
        ),
        {"variance_to_mean": 30, "condemnation_fraction": 1, "depot_stock": 99},
        pytest.param({"demand_rate_cv": 0.4}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_two_echelons_are_a_special_case(change, backend):
    work = random_networks(3, bases=3) | change | {"holding_cost": 1, "order_cost": 9}
    found, tolerance = (
        rotables.multi_echelon(**work, backend=backend),
        1e-7 if "demand_rate_cv" in change else 1e-10,
    )
    for name, values in present_fields(rotables.two_echelon(**work, backend="numpy")).items():
        np.testing.assert_allclose(getattr(found, name), values, tolerance, tolerance, err_msg=name)


def random_family(seed, sites=3):
    """Three parts, each of which may be a component of the earlier ones."""
    rng = np.random.default_rng(seed)
    causes = np.triu(rng.uniform(0.2, 0.5, (3, 3)) * (rng.random((3, 3)) < 0.6), 1)
    return {
        "cause_fraction": causes,
        "parent": [rng.integers(-1, site) for site in range(sites)],
        "demand_rate": rng.uniform(0.05, 0.3, (3, sites)) * [[1], [0], [seed % 2]],
        "base_repair_fraction": rng.choice([0, 0.5, 1], (3, sites)),
        "base_repair_time": rng.uniform(1, 6, (3, sites)),
        "ship_time": rng.uniform(1, 5, sites),
        "depot_repair_time": rng.uniform(5, 15, 3),
        "condemnation_fraction": rng.choice([0, 0.3, 1], 3),
        "procurement_lead_time": 20,
        "order_quantity": rng.choice([1, 1, 3], 3),
        "depot_stock": rng.integers(2, 6, 3),
        "base_stock": rng.integers(0, 3, (3, sites)),
    }


@pytest.mark.parametrize(
    ("seed", "change"),
    [
        *((seed, {}) for seed in range(8)),
        *(pytest.param(n, {"variance_to_mean": 5}, marks=pytest.mark.slow) for n in range(8)),
        pytest.param(2, {"demand_rate_cv": 0.5, "backend": "jax"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_rows_marked_exact_lie_within_the_simulators_error(seed, change):
    work = random_family(seed) | {"backend": "numpy"} | change
    exact = rotables.multi_echelon(**work)
    simulated, rows = rotables.simulate("multi_echelon", **work, **QUICK), exact.is_exact == 1
    for name in ("backorders", "all_backorders", "fill_rate", "on_hand", "pipeline_variance"):
        error = np.abs(getattr(simulated, name) - getattr(exact, name))
        assert (error <= 2.3 * getattr(simulated, f"{name}_half_width") + 1e-9)[rows].all(), name


def test_the_simulator_sees_the_error_of_a_row_that_is_not_exact():
    case = CASES["deep_diamond_not_exact"]
    table = rotables.simulate(
        case["catalogue"], model="multi_echelon", structure=case["structure"]
    ).table
    np.testing.assert_allclose(
        table["all_backorders"], np.array(case["simulated_all_backorders"])[:, 0], 0.04
    )


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_backends_agree_and_a_family_does_not_depend_on_its_batch(seed):
    work = random_family(seed)
    expected = rotables.multi_echelon(**work, backend="numpy")
    rates = work["demand_rate"] * np.array([1, 0, 6])[:, None, None]
    for name, values in present_fields(
        rotables.multi_echelon(**work | {"demand_rate": rates})
    ).items():
        np.testing.assert_allclose(values[0], getattr(expected, name), 1e-9, 1e-11, err_msg=name)


def test_a_variant_equals_the_whole_family_with_that_stock():
    systems = checked_systems(MODELS["multi_echelon"], arguments := random_family(1))
    graph = graph_of(systems, structure_of(systems, arguments))
    method = Method("independent", backend="numpy")
    count = len(graph.nodes.rate)
    whole, variant, original = graph.with_variants(np.arange(count))
    whole.nodes.stock[count:] += variant == original
    here, there = np.split(measures_of(whole, method, graph).backorders, [count])
    assert len(there) < count**2 / 2
    for changed in range(count):
        nodes = graph.nodes._replace(stock=graph.nodes.stock + (np.arange(count) == changed))
        found = here.copy()
        found[original[variant == changed]] = there[variant == changed]
        expected = measures_of(graph._replace(nodes=nodes), method).backorders
        np.testing.assert_allclose(found, expected, 1e-12)


@pytest.mark.slow
def test_the_public_kernel_and_the_sensitivities_have_the_same_gradient():
    work = random_family(1, sites=2) | {"method": "independent"}

    def total(times):
        found = kernels.multi_echelon(**work | {"depot_repair_time": times}, window=96)
        return found["backorders"].sum()

    with jax.enable_x64(True):
        value, gradient = jax.jit(jax.value_and_grad(total))(work["depot_repair_time"])
        assert np.isnan(kernels.multi_echelon(**SHANKER, window=16)["backorders"]).all()
    assert float(value) == pytest.approx(rotables.multi_echelon(**work).backorders.sum(), 1e-10)
    slopes = rotables.sensitivities("multi_echelon", **work)
    np.testing.assert_allclose(slopes["depot_repair_time"], gradient, 1e-6, 1e-8)


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        (
            "catalogue",
            {"parent": ["B2", "B1", *[None] * 4]},
            "row 0, column parent: 'B2' is in a cycle",
        ),
        (
            "catalogue",
            {"parent": ["B3", *[None] * 5]},
            "row 0, column parent: 'B3' is no base of part L",
        ),
        (
            "catalogue",
            {"base": ["B1", "B2", "B1", "B3", "B1", "B2"]},
            "row 1, .* no row at this base",
        ),
        ("catalogue", {"repair_servers": [9] * 6}, "repair_servers is not supported"),
        ("catalogue", {"depot_repair_time": [1e6] * 6}, "the limit is 5,000"),
        ("structure", {"component": ["A", "Z"]}, "row 1, column component: 'Z' is no part"),
        ("structure", {"cause_fraction": [0.7, 0.4]}, "row 0: A in L .* more than 1"),
        (
            "structure",
            {"assembly": ["L", "A"], "component": ["A", "L"]},
            "row 1: L in A is in a cycle",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(table, change, message):
    with pytest.raises(InputError, match=message):
        evaluate(DIAMOND | {table: DIAMOND[table] | change})


def test_two_echelon_names_this_model():
    with pytest.warns(rotables.InputWarning, match='model="multi_echelon"'):
        rotables.evaluate(DIAMOND["catalogue"], backend="numpy")
    with pytest.warns(rotables.InputWarning, match='model="multi_echelon"'):
        rotables.evaluate(
            without(DIAMOND["catalogue"], "parent"), structure=DIAMOND["structure"], backend="numpy"
        )


def test_a_workbook_sweeps_and_reads_back(cli):
    cli("example", "model=multi_echelon", "output=network.xlsx")
    run = "evaluate", "model=multi_echelon", "backend=numpy"
    out = cli(*run, "input=network.xlsx", "depot=MAIN", "output=today.xlsx").out
    assert "rotables simulate can check them" in out
    assert cli(*run, "input=today.xlsx", "output=again.xlsx").out[30:] == out[30:]
    swept = cli(*run, "-m", "input=today.xlsx", "scale.ship_time=2,1", "output=sweep.csv").out
    assert re.search(r"Total backorders +(\S+)", out)[1] in swept.splitlines()[-1]
