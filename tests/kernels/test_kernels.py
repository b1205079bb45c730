"""The public kernels with windows, and those of other models, under jit, vmap and grad."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rotables
from helpers import EDGES, METHODS, SHANKER, random_networks, without
from rotables import kernels
from rotables.declaring.results import present_fields
from samples import sample

COSTS = ("holding", "backorder", "order")
WHOLE = ("depot_stock", "base_stock", "order_quantity")
DEFAULTS = {"order_quantity": 1, "condemnation_fraction": 0, "procurement_lead_time": 0}
WINDOWS = kernels.Windows(depot=128, backorders=128, local=1024, levels=4, large=0, lots=1)


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def full(system):
    per_base = (
        "demand_rate",
        "base_stock",
        "base_repair_fraction",
        "base_repair_time",
        "ship_time",
    )
    values = {name: np.array(value, float) for name, value in (DEFAULTS | system).items()}
    return values | {name: np.broadcast_to(values[name], 5) for name in per_base}


@functools.cache
def gradient_function(method, large, lots):
    def totals(system):
        results = kernels.two_echelon(
            **system, method=method, windows=WINDOWS._replace(large=large, lots=lots)
        )
        return jnp.stack([results["backorders"].sum(), sum(v.sum() for v in results.values())])

    return jax.jit(jax.jacrev(totals))


def test_jit_and_vmap_give_the_batch_results():
    work = random_networks(20)
    kernel = functools.partial(kernels.two_echelon, windows=kernels.two_echelon_windows(**work))
    expected = rotables.two_echelon(**work, backend="numpy")
    for name, values in jax.jit(jax.vmap(lambda system: kernel(**system)))(work).items():
        np.testing.assert_allclose(values, getattr(expected, name), 1e-9, 1e-14, err_msg=name)


@pytest.mark.parametrize(("method", "large"), [*((method, 0) for method in METHODS), ("exact", 1)])
def test_gradients_are_finite_and_right_at_the_edges(method, large):
    def backorders(system):
        return rotables.two_echelon(**system, method=method, backend="numpy").backorders.sum()

    idle = {"demand_rate": [0] * 5, "depot_stock": 0, "base_stock": 0}
    for edge in [{}, idle, *EDGES]:
        system = full(SHANKER | edge)
        gradient = gradient_function(method, large, 1)(system)
        assert all(np.isfinite(values).all() for values in gradient.values()), edge
        if edge is EDGES[1]:
            continue  # The first demand starts the ordering cycle, so backorders jump.
        for name in ("demand_rate", "ship_time", "depot_repair_time"):
            step = np.zeros_like(system[name])
            step.flat[0] = 1e-7
            slope = (backorders(system | {name: system[name] + step}) - backorders(system)) / 1e-7
            np.testing.assert_allclose(
                gradient[name][0].ravel()[0], slope, 1e-4, 1e-4, err_msg=f"{edge} {name}"
            )


@pytest.mark.slow
def test_the_one_for_one_kernel_has_the_general_kernels_gradients():
    for edge in [{}, *(edge for edge in EDGES if "order_quantity" not in edge)]:
        system = full(SHANKER | edge)
        quick, general = (gradient_function("exact", 0, lots)(system) for lots in (0, 1))
        for name in system.keys() - set(WHOLE):
            np.testing.assert_allclose(quick[name][0], general[name][0], 1e-9, 1e-12, err_msg=name)


def test_stock_table_under_jit_and_grad():
    system = without(full(SHANKER), "depot_stock", "base_stock")
    windows = kernels.two_echelon_windows(**system)

    def entry(system):
        table = kernels.stock_table(**system, max_depot_stock=12, max_base_stock=2, windows=windows)
        return table[:, 11, 1].sum()

    value, gradient = jax.jit(jax.value_and_grad(entry))(system)
    point = full(SHANKER | {"base_stock": 1})
    np.testing.assert_allclose(value, rotables.two_echelon(**point).backorders.sum())
    expected = gradient_function("exact", 0, 1)(point)
    for name in system.keys() - set(WHOLE):
        np.testing.assert_allclose(gradient[name], expected[name][0], 1e-10)


def test_short_windows_are_never_silent():
    huge = full(SHANKER | {"depot_repair_time": 900})
    with pytest.raises(rotables.InputError, match="need at least"):
        kernels.two_echelon(**huge, windows=WINDOWS)
    assert np.isnan(gradient_function("exact", 0, 1)(huge)["demand_rate"]).all()
    with pytest.raises(rotables.InputError, match="two_echelon_windows"):
        jax.jit(lambda ratio: kernels.two_echelon(**SHANKER, variance_to_mean=ratio))(2.0)
    with pytest.raises(rotables.InputError, match="given the same parameters"):
        kernels.two_echelon(**SHANKER, variance_to_mean=2, windows=WINDOWS)


def test_32_bit_mode_is_refused():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="64-bit"):
        kernels.two_echelon(**full(SHANKER))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "result", "by"),
    [
        ("single_location", {"order_size": None}, "backorders", "demand_rate"),
        ("common_cause", {"time": 2}, "reliability", "repair_rate"),
        ("standby", {"time": 2}, "availability_at_time", "failure_rate"),
        ("batch_repair", {}, "repair_batch", "demand_rate"),
    ],
)
def test_other_models_under_jit_vmap_and_grad(name, changes, result, by):
    system = {k: v for k, v in sample(name, 3, **changes).items() if v is not None}
    system = without(
        system, "inspection", *(f"{kind}_cost" for kind in COSTS * ("location" in name))
    )
    varied = {key: values for key, values in system.items() if np.ndim(values)}
    fixed = without(system, *varied)
    if name == "single_location":
        fixed["windows"] = kernels.single_location_windows(**system)

    def value(some):
        results = getattr(kernels, name)(**some, **fixed)
        return results[result], results

    slopes, results = jax.jit(jax.vmap(jax.grad(value, has_aux=True)))(varied)
    exact, below, above = (
        getattr(rotables, name)(**system | {by: system[by] * factor}, backend="numpy")
        for factor in (1, 1 - 1e-4, 1 + 1e-4)
    )
    assert results.keys() == present_fields(exact).keys()
    for key, values in results.items():
        np.testing.assert_allclose(values, getattr(exact, key), 1e-8, 1e-14, err_msg=key)
    change = getattr(above, result) - getattr(below, result)
    np.testing.assert_allclose(slopes[by], change / (2e-4 * system[by]), 1e-5, 1e-10)
    assert all(np.isfinite(values).all() for values in slopes.values())
