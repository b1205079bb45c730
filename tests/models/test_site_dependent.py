"""Turnaround that depends on the base."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rotables
from helpers import assert_same_results, assert_within_error, column, published_cases, without
from rotables.declaring.results import present_fields
from rotables.kernels.laws import quadrature

NETWORK = {
    "demand_rate": [0.1, 0.06, 0.03],
    "base_repair_fraction": [0.3, 0, 0.5],
    "base_repair_time": 4,
    "ship_time": [2, 5, 8],
    "depot_stock": 3,
    "base_stock": [1, 2, 0],
}
MIXED = NETWORK | {
    "depot_repair_time": [40, 8, 0],
    "depot_repair_cv": [0.7, 1.5, 0],
    "depot_repair_law": ["gamma", "lognormal", "gamma"],
    "depot_repair_values": [[], [], [5, 20, 90]],
    "depot_repair_probabilities": [[], [], [0.5, 0.3, 0.2]],
    "ship_cv": [0, 0.5, 2],
    "wait_time": 6,
    "wait_level": 0.9,
}


@pytest.mark.parametrize("method", ["exact", pytest.param("delay", marks=pytest.mark.slow)])
def test_backends_agree_on_a_law_of_each_kind(method):
    system = MIXED | {"method": method, "holding_cost": 1}
    expected = rotables.site_dependent(**system, backend="numpy")
    assert_same_results(rotables.site_dependent(**system), expected, 1e-8, 1e-9)


def assert_equals_two_echelon(result, **system):
    for name, values in present_fields(rotables.two_echelon(**system, backend="numpy")).items():
        np.testing.assert_allclose(getattr(result, name), values, 1e-9, 1e-8, err_msg=name)


@given(
    cv=st.sampled_from([0, 1e-6, 0.01, 3]) | st.floats(0, 3),
    law=st.sampled_from(["gamma", "lognormal"]),
    time=st.just(0) | st.floats(0.01, 60),
    stock=st.integers(0, 15),
)
def test_one_law_for_all_is_two_echelon(cv, law, time, stock):
    system = NETWORK | {"depot_repair_time": time, "depot_stock": stock}
    result = rotables.site_dependent(**system, depot_repair_cv=cv, depot_repair_law=law)
    assert_equals_two_echelon(result, **system)


@pytest.mark.slow
def test_a_pipeline_of_200_and_turnarounds_a_hundredfold_apart():
    cvs = np.array([0, 0.003, 0.5, 3])[:, None, None]
    system = {"demand_rate": [3, 1], "depot_stock": [0, 190, 230], "base_stock": 2}
    result = rotables.site_dependent(**system, depot_repair_time=50, depot_repair_cv=cvs)
    assert_equals_two_echelon(
        result,
        **system | {"depot_stock": np.tile(system["depot_stock"], (4, 1))},
        depot_repair_time=50,
    )
    apart = system | {"depot_repair_time": [2, 200], "depot_repair_cv": cvs}
    result = rotables.site_dependent(**apart)
    np.testing.assert_allclose(result.pipeline_mean.sum(-1), result.depot_backorders, 0, 1e-8)
    np.testing.assert_allclose(
        result.backorders - result.on_hand + 2, result.pipeline_mean, 0, 1e-8
    )
    one = apart | {"depot_repair_cv": 3, "depot_stock": 190}
    expected = rotables.site_dependent(**one, backend="numpy")
    np.testing.assert_allclose(result.backorders[3, 1], expected.backorders, 0, 1e-8)


@pytest.mark.slow
def test_means_are_the_same_under_exact_and_delay_and_obey_littles_law():
    bare = MIXED | {"base_stock": 0}
    exact, delay = (rotables.site_dependent(**bare, method=method) for method in ("exact", "delay"))
    np.testing.assert_allclose(exact.backorders, delay.backorders, 0, 1e-9)
    kept = np.array(MIXED["base_repair_fraction"])
    resupply = kept * 4 + (1 - kept) * (MIXED["ship_time"] + exact.depot_wait_mean)
    np.testing.assert_allclose(exact.backorders, MIXED["demand_rate"] * resupply, 0, 1e-9)


def test_exact_agrees_with_simulation():
    rng = np.random.default_rng(0)
    random = {"demand_rate": rng.uniform(0.03, 0.15, (3, 3)), "depot_stock": [0, 2, 5]}
    assert_within_error("site_dependent", without(MIXED, "wait_level") | random)


def test_a_quantile_inverts_the_probability():
    quantile = rotables.site_dependent(**MIXED).depot_wait_quantile
    assert (
        rotables.site_dependent(**MIXED | {"wait_time": quantile}).depot_wait_probability >= 0.9
    ).all()
    sooner = rotables.site_dependent(**MIXED | {"wait_time": 0.999 * quantile})
    assert (sooner.depot_wait_probability < 0.9).all()


def test_no_demand(backend):
    system = NETWORK | {"demand_rate": [0] * 3, "depot_stock": 0, "depot_repair_time": [9, 5, 1]}
    result = rotables.site_dependent(**system, backend=backend)
    assert not result.backorders.any()
    np.testing.assert_allclose(result.depot_wait_mean, [9, 5, 1])


def test_stock_table_and_distributions(backend):
    system = without(published_cases()[20]["inputs"], "depot_stock", "base_stock") | {
        "backend": backend
    }
    table = rotables.stock_table(
        **system, model="site_dependent", max_depot_stock=1, max_base_stock=2
    )
    np.testing.assert_allclose(
        table[1, [0, 0, 1], [1, 2, 1]], [0.031184689, 0.002348156, 0.009353671], 0, 1e-8
    )
    pmf = rotables.site_dependent(
        **system, depot_stock=1, base_stock=0, distributions=True
    ).pipeline_pmf
    np.testing.assert_allclose(pmf @ np.arange(pmf.shape[-1]), table[:, 1, 0], 1e-9)


def test_a_quadrature_that_does_not_settle_says_so(monkeypatch):
    monkeypatch.setattr(quadrature, "_MOST_SPLITS", 0)
    with pytest.raises(rotables.InputError, match="within 1e-08"):
        rotables.site_dependent(
            demand_rate=[0.2], depot_repair_time=50, depot_repair_cv=3, depot_stock=5, base_stock=1
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"depot_repair_probabilities": [[], [], [0.5, 0.3, 0.1]]},
            r"probabilities\[2\] must sum to 1",
        ),
        ({"depot_repair_probabilities": [[], [], [0.5, 0.5]]}, "no chance"),
        ({"depot_repair_probabilities": None}, "probabilities is missing"),
        ({"depot_repair_time": [40, 8, 3]}, r"depot_repair_time\[2\] is 3, which is not the mean"),
        ({"depot_repair_time": None}, "depot_repair_time.* is missing"),
        ({"depot_repair_cv": 1}, "give only one"),
        ({"depot_repair_law": "weibull"}, "'weibull'; it must be one of gamma, lognormal"),
        ({"demand_rate": 100}, "limit is 1,000"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(rotables.InputError, match=message):
        rotables.site_dependent(**MIXED | change)


def test_a_two_echelon_table_with_several_turnarounds_points_here(cli, parts):
    parts.write_bytes(parts.read_bytes().replace(b",5,,,8", b",5,12,,8"))
    assert "the model site_dependent" in cli("evaluate", "input=parts.csv", fails=True).err
    law = ["model.depot_repair_law=lognormal", "backend=numpy"]
    cli("evaluate", "input=parts.csv", "model=site_dependent", *law, "output=out.csv")
    assert column("out.csv", "depot_wait_mean")[3] == pytest.approx(45)
    assert column("out.csv", "depot_repair_law") == ["lognormal"] * 6


ONE_ROW = ["model.depot_stock=0", "model.base_stock=0,1", "backend=numpy"]


def test_a_preset_regenerates_the_papers_table(cli):
    cli("evaluate", "sweep=site_dependent_table_1", "output=out.csv", *ONE_ROW)
    # Depot stock 0 and base stock 1. The paper's own columns are printed slightly high.
    found = {
        "backorders": ([0.158643, 0.031185], 1e-6),
        "delay_backorders": ([0.162, 0.045], 4e-3),
        "pooled_delay_backorders": ([0.104, 0.104], 4e-3),
        "metric_backorders": ([0.083, 0.083], 5e-4),
        "metric_fill_rate": ([0.645, 0.645], 5e-4),
    }
    for name, (expected, tolerance) in found.items():
        assert column("out.csv", name)[2:4] == pytest.approx(expected, abs=tolerance), name
