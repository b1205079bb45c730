"""The public inventory kernels with no windows, and with uncertain and lumpy demand."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rotables
from helpers import SCRAPPING, SHANKER, random_networks, without
from rotables import kernels
from rotables.declaring.results import present_fields
from rotables.kernels import transforming

slow = pytest.mark.slow
PER_BASE = ("demand_rate", "base_stock", "base_repair_fraction", "base_repair_time", "ship_time")
WHOLE = ("depot_stock", "base_stock", "stock", "order_quantity", "repair_servers")
NETWORK = SHANKER | {"condemnation_fraction": 0.1, "procurement_lead_time": 70}
STORE = {"demand_rate": 0.2, "repair_time": 10, "stock": 6} | SCRAPPING
NETWORK_EDGES = [
    {},
    {"depot_stock": 0},
    {"base_stock": 0},
    {"depot_stock": 0, "base_stock": 0},
    {"demand_rate": [0, 0, 0.3, 0, 0]},
    *({"demand_rate": 0, "depot_stock": stock, "base_stock": [0, 1, 2, 0, 1]} for stock in (0, 1)),
    {"base_repair_fraction": 0, "condemnation_fraction": 0},
    {"base_repair_fraction": [1, 0, 1, 0.5, 0], "condemnation_fraction": 1},
    {"base_repair_fraction": 1, "depot_stock": 0},
    {"base_repair_time": 0, "ship_time": 0, "depot_repair_time": 0, "procurement_lead_time": 0},
    # These stream in two parts.
    {"depot_repair_time": 400, "base_stock": [9, 30, 2, 8, 20]},
    {"depot_repair_time": 240, "depot_stock": 28, "base_stock": [2, 9, 1, 3, 5]},
]
SMALL = NETWORK | {"depot_repair_time": 2, "procurement_lead_time": 9, "depot_stock": 1}
SMALL_EDGES = [
    {"demand_rate": [0, 0, 0.3, 0, 0], "base_stock": 0},
    {"depot_stock": 0, "base_repair_fraction": [1, 0, 1, 0.5, 0]},
]
STORE_EDGES = [
    {},
    {"stock": 0},
    *({"demand_rate": 0, "stock": stock} for stock in (0, 1)),
    *({"condemnation_fraction": fraction} for fraction in (0, 1)),
    {"repair_time": 0, "procurement_lead_time": 0, "stock": 1},
]


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def batch(system, edges):
    """A system for each edge, as arrays of floats."""

    def full(name, value):
        has_bases = "base_stock" in system and name in (*PER_BASE, "variance_to_mean")
        return np.broadcast_to(np.array(value, float), (5,) * has_bases)

    systems = [system | edge for edge in edges]
    return {name: np.stack([full(name, one[name]) for one in systems]) for name in system}


def assert_like_numpy(results, model, systems, rtol=1e-9, atol=1e-14, **options):
    expected = present_fields(getattr(rotables, model)(**systems, **options, backend="numpy"))
    assert results.keys() == expected.keys() - {"is_exact"}
    for name, values in results.items():
        np.testing.assert_allclose(values, expected[name], rtol, atol, False, err_msg=name)


def stepped(function, systems, name, step=1e-6):
    """The slope of each result by an input at its first base. It steps away from 0 and 1."""
    change = np.zeros_like(systems[name])
    first = (slice(None), 0) if change.ndim > 1 else slice(None)
    sign = np.where((systems[name][first] == 1) & name.endswith("fraction"), -1, 1)
    size = sign * step * np.maximum(systems[name][first], 1)
    change[first] = size
    at = [function(systems | {name: systems[name] + count * change}) for count in range(3)]
    return jax.tree.map(lambda a, b, c: (np.asarray(4 * b - 3 * a - c).T / (2 * size)).T, *at)


def assert_slopes_match_differences(model, systems, atol=2e-6, jumps=(), **options):
    """Those of every result by every rate, fraction and time, in reverse mode under vmap."""

    def totals(varied, fixed):
        results = getattr(kernels, model)(**varied, **fixed, **options)
        return {name: values.sum() for name, values in results.items()}, results

    fixed = {name: systems[name] for name in WHOLE if name in systems}
    traced = jax.jit(jax.vmap(jax.jacrev(totals, has_aux=True)))

    def run(some):
        return traced(without(some, *fixed), fixed)

    slopes, results = run(systems)
    is_idle = (systems["demand_rate"].reshape(len(results["backorders"]), -1) == 0).any(1)
    for name in systems.keys() - fixed.keys():
        changes = stepped(lambda some: run(some)[1], systems, name)
        for result, change in changes.items():
            found = np.asarray(slopes[result][name]).reshape(len(change), -1)[:, 0]
            expected = np.asarray(change).reshape(len(change), -1).sum(1)
            assert np.isfinite(found).all(), (result, name)
            # A mean over the units demanded jumps when the first one is.
            is_smooth = ~(is_idle & (result in ("waiting_time", *jumps)))
            np.testing.assert_allclose(
                found[is_smooth], expected[is_smooth], 2e-5, atol, err_msg=f"{result} by {name}"
            )
    return results


@pytest.mark.parametrize(
    "method", ["exact", *(pytest.param(m, marks=slow) for m in ("metric", "vari_metric"))]
)
def test_a_network_has_the_right_values_and_slopes_at_every_edge(method):
    systems = batch(NETWORK, NETWORK_EDGES)
    results = assert_slopes_match_differences("two_echelon", systems, method=method)
    assert_like_numpy(results, "two_echelon", systems, method=method)


@slow
@pytest.mark.parametrize(
    ("more", "edges"),
    [
        ({"demand_rate_cv": 0.4}, [{"demand_rate_cv": 0}, {"demand_rate": 0, "depot_stock": 0}]),
        ({"order_quantity": 3, "repair_servers": 6}, [{"depot_repair_time": 0}]),
    ],
    ids=["uncertain", "lots and lines"],
)
def test_so_has_a_mixture_of_networks(more, edges):
    systems = batch(SMALL | more, [*SMALL_EDGES, *edges])
    results = assert_slopes_match_differences("two_echelon", systems, atol=2e-5)
    assert_like_numpy(results, "two_echelon", systems, 1e-6, 1e-7)


@slow
def test_and_so_has_fitted_demand():
    more = {"variance_to_mean": 3, "demand_rate_cv": 0.1}
    systems = batch(SMALL | more, [*SMALL_EDGES, {"demand_rate": 0}, {"demand_rate_cv": 0}])
    options = {"method": "pooled_turnaround"}
    windows = kernels.two_echelon_windows(**systems | {"demand_rate_cv": 0.11}, **options)
    ratio = systems.pop("variance_to_mean")[0, 0]
    # The first lumpy demand changes what a unit finds at the depot, too.
    jumps = ("fill_rate", "depot_fill_rate", "depot_backorders", "depot_on_hand", "depot_in_repair")
    results = assert_slopes_match_differences(
        "two_echelon", systems, 2e-5, jumps, variance_to_mean=ratio, windows=windows, **options
    )
    assert_like_numpy(results, "two_echelon", systems, 1e-6, 1e-7, variance_to_mean=3, **options)


@pytest.mark.parametrize(
    ("more", "edges"),
    [
        ({}, []),
        pytest.param({"demand_rate_cv": 0.5}, [{"demand_rate_cv": cv} for cv in (0, 1e-4, 5)]),
        pytest.param({"repair_servers": 2}, [], marks=slow),
        pytest.param(
            {"variance_to_mean": 4, "demand_rate_cv": 0.3}, [{"variance_to_mean": 1}], marks=slow
        ),
    ],
    ids=["plain", "uncertain", "lines", "fitted"],
)
def test_a_store_has_the_right_values_and_slopes_at_every_edge(more, edges):
    systems = batch(STORE | more, [*STORE_EDGES, *edges])
    if "repair_servers" in more:
        systems["repair_time"] *= 0.7
    options = {}
    if "variance_to_mean" in more:
        larger = systems | {"demand_rate": 0.21, "variance_to_mean": 4.1, "demand_rate_cv": 0.31}
        options["windows"] = kernels.single_location_windows(**larger)
    jumps = ("fill_rate",) if options else ()
    results = assert_slopes_match_differences("single_location", systems, 2e-5, jumps, **options)
    assert_like_numpy(results, "single_location", systems, 1e-6, 1e-7)


@slow
def test_second_derivatives_match_differences_of_the_first():
    systems = batch(NETWORK, NETWORK_EDGES)
    fixed = {name: systems[name] for name in ("depot_stock", "base_stock")}

    def total(varied, stocks):
        results = kernels.two_echelon(**varied, **stocks)
        return (results["backorders"] + results["fill_rate"] + results["on_hand"]).sum()

    def both(varied, stocks):
        return jax.grad(total)(varied, stocks), jax.hessian(total)(varied, stocks)

    traced = jax.jit(jax.vmap(both))
    _, second = traced(without(systems, *fixed), fixed)
    for name in ("demand_rate", "base_repair_fraction", "depot_repair_time", "ship_time"):
        changes = stepped(lambda some: traced(without(some, *fixed), fixed)[0], systems, name, 1e-7)
        for other, change in changes.items():
            found = second[other][name][..., 0] if name in PER_BASE else second[other][name]
            np.testing.assert_allclose(found, change, 1e-4, 1e-5, err_msg=f"{other}, {name}")


def test_forward_and_reverse_mode_agree_through_a_scan():
    def total(rate):
        def month(rate, _):
            return 1.1 * rate, kernels.single_location(**STORE | {"demand_rate": rate})[
                "backorders"
            ]

        return jax.lax.scan(month, rate, length=3)[1].sum()

    rates = 0.2 * 1.1 ** np.arange(3)
    slopes = rotables.sensitivities("single_location", **STORE | {"demand_rate": rates})
    expected = slopes["demand_rate"] @ rates / 0.2
    for mode in (jax.grad, jax.jacfwd):
        np.testing.assert_allclose(mode(total)(0.2), expected, 1e-10)


def test_tiles_and_mapped_axes_change_no_result(monkeypatch):
    monkeypatch.setattr(transforming, "_CPU_LANES", 80)
    systems = random_networks(60)
    in_rows = {name: values.reshape(3, 20, *values.shape[1:]) for name, values in systems.items()}
    mapped = jax.vmap(lambda some: kernels.two_echelon(**some), in_axes=1, out_axes=1)
    assert_like_numpy(jax.jit(mapped)(in_rows), "two_echelon", in_rows)


@functools.cache
def any_store():
    return jax.jit(lambda store: kernels.single_location(**store))


@given(
    mean=st.floats(1e-9, 300) | st.just(0.0),
    cv=st.sampled_from([0, 1e-6, 1e-3, 0.01, 0.1, 0.5, 1, 3]),
    stock=st.integers(0, 400),
    lot=st.integers(1, 9),
)
def test_an_uncertain_store_faces_a_negative_binomial_law(mean, cv, stock, lot):
    store = {"demand_rate": mean / 2, "procurement_lead_time": 2.0, "condemnation_fraction": 1.0}
    store |= {"stock": stock, "order_quantity": lot, "demand_rate_cv": float(cv)}
    results = any_store()(store)
    counts = np.arange(stock + 1)
    ratios = mean * (1 + counts * cv**2) / (1 + mean * cv**2) / (counts + 1)
    none = np.exp(-np.log1p(mean * cv**2) / cv**2 if cv else -mean)
    at_most = np.cumsum(none * np.cumprod([1, *ratios[:-1]]))
    chance = at_most[-lot:].sum() / lot if mean else 1
    np.testing.assert_allclose(results["no_backorder_probability"], chance, 0, 1e-9)
    np.testing.assert_allclose(results["pipeline_variance"], mean + (mean * cv) ** 2, 1e-8, 1e-9)


def test_what_has_no_answer_is_refused_or_nan():
    store = {"demand_rate": 1.0, "procurement_lead_time": 2.0, "condemnation_fraction": 1.0}
    store |= {"stock": 3, "order_quantity": 1, "demand_rate_cv": 0.0}
    for endless in (np.inf, np.nan, 1e20):
        assert np.isnan(any_store()(store | {"demand_rate": endless})["backorders"])
    assert np.isnan(any_store()(store | {"stock": 2.5})["backorders"])
    with pytest.raises(rotables.InputError, match="stock must be a whole number"):
        kernels.single_location(**STORE | {"stock": 2.5})
    with pytest.raises(rotables.InputError, match="repair_servers cannot go with variance_to_mean"):
        kernels.single_location(**STORE, variance_to_mean=2, repair_servers=9)
    for lines, problem in [(3.5, "a whole number"), (1, "load below 1"), (0, "at least 1")]:
        with pytest.raises(rotables.InputError, match=f"repair_servers must .*{problem}"):
            kernels.single_location(**STORE, repair_servers=lines)
    with pytest.raises(rotables.InputError, match="vari_metric"):
        kernels.two_echelon(**SHANKER, variance_to_mean=2, method="vari_metric")


@slow
def test_lumpy_demand_is_never_approximated_unasked():
    ratios = jnp.array([[2.0] * 5, [2, 2, 3, 2, 2], [2] * 5])
    systems = NETWORK | {"condemnation_fraction": np.array([0, 0, 0.1])}
    windows = kernels.two_echelon_windows(**systems, variance_to_mean=np.asarray(ratios))
    kernel = functools.partial(kernels.two_echelon, **systems, windows=windows)
    results = jax.jit(lambda ratio: kernel(variance_to_mean=ratio))(ratios)
    assert np.isnan(results["backorders"]).all(1).tolist() == [False, True, True]
    with pytest.raises(rotables.InputError, match=r"variance_to_mean\[1\] differs between bases"):
        kernel(variance_to_mean=ratios)


@slow
def test_windows_hold_for_a_lower_cv_and_time_and_slopes_hold_at_a_ratio_of_1():
    system = {"demand_rate": [0.1, 0.05], "ship_time": 3, "depot_stock": 1, "base_stock": 1}
    largest = {"depot_repair_time": 4.0, "variance_to_mean": 1.0, "demand_rate_cv": 0.2}
    windows = kernels.two_echelon_windows(**system, **largest)

    def filled(changes):
        return kernels.two_echelon(**system, **changes, windows=windows)["fill_rate"][0]

    traced = jax.jit(jax.value_and_grad(filled))
    for cv in np.linspace(0, 0.2, 21):
        assert np.isfinite(traced(largest | {"demand_rate_cv": cv, "depot_repair_time": 2.0})[0])
    (value, slopes), (later, _) = traced(largest), traced(largest | {"variance_to_mean": 1 + 1e-7})
    np.testing.assert_allclose(slopes["variance_to_mean"], (later - value) / 1e-7, 1e-5)


def test_sensitivities_keep_their_digits_behind_a_rich_depot():
    """One base and its depot pool their stocks, so the slope is a Poisson tail."""
    system = {"demand_rate": [0.5], "depot_repair_time": 4, "depot_stock": 14, "base_stock": 3}
    slope = rotables.sensitivities("two_echelon", **system)["depot_repair_time"]
    np.testing.assert_allclose(slope, 0.5 * stats.poisson.sf(16, 2), 1e-9)
