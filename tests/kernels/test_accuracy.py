"""Two-echelon backorders against 50-digit arithmetic, and the bounds behind the windows."""

import jax
import mpmath
import numpy as np
import pytest
from scipy import stats

import rotables
from helpers import METHODS, assert_same_results
from rotables import kernels
from rotables.kernels.laws.size_bounds import highest_count, lowest_count

mpmath.mp.dps = 50
WINDOWS = kernels.Windows(depot=416, backorders=416, local=32, levels=8, large=0, lots=0)
ONE_FOR_ONE = jax.jit(lambda system: kernels.two_echelon(**system, windows=WINDOWS))


def poisson(mean, length):
    terms = [mpmath.exp(-mean)]
    for count in range(1, length):
        terms.append(terms[-1] * mean / count)
    return terms


def precise_backorders(rates, ship_time, turnaround, depot_stock, quantity, stocks):
    """Base 1, as mean − stock + on hand, a form that only extra digits make safe."""
    rates = [mpmath.mpf(rate) for rate in rates]
    mean, share, local = sum(rates) * turnaround, rates[0] / sum(rates), rates[0] * ship_time
    depot = poisson(mean, int(mean + 16 * mpmath.sqrt(mean) + 60))
    short = [mpmath.mpf(0)] * (len(depot) + quantity)
    for drawn in range(quantity):
        for count, chance in enumerate(depot):
            short[max(count + drawn - depot_stock, 0)] += chance / quantity
    levels = max(stocks)
    owed = [mpmath.mpf(0)] * levels
    for chance in reversed(short):
        owed = [(1 - share) * a + share * b for a, b in zip(owed, [0, *owed], strict=False)]
        owed[0] += chance
    own = poisson(local, levels)
    pmf = [mpmath.fdot(owed[: k + 1], own[k::-1]) for k in range(levels)]
    pipeline = local + share * mpmath.fdot(short, range(len(short)))
    return [float(pipeline - s + mpmath.fdot(pmf[:s], range(s, 0, -1))) for s in stocks]


@pytest.mark.parametrize(
    ("rates", "ship_time", "turnaround", "depot_stock", "quantity", "stocks"),
    [
        ([0.07, 0.12], 12, 56, 11, 1, range(0, 45, 2)),
        ([0.07, 0.12], 0, 56, 40, 1, range(12)),
        ([0.2, 0], 3, 56, 4, 9, range(0, 62, 3)),
        ([1e-6, 1e-6], 12, 56, 0, 1, range(6)),
        ([1e-6, 0.5], 12, 56, 20, 3, range(6)),
        ([1e-6, 1e-6], 0, 56, 1, 1, range(6)),
        ([1, 9], 2, 80, 820, 1, range(0, 62, 3)),
        ([1, 19], 2, 50, 600, 40, range(0, 62, 3)),
    ],
)
def test_backorders_far_into_the_tail(
    rates, ship_time, turnaround, depot_stock, quantity, stocks, backend
):
    system = {
        "demand_rate": rates,
        "ship_time": ship_time,
        "condemnation_fraction": 1,
        "procurement_lead_time": turnaround,
        "order_quantity": quantity,
        "backend": backend,
    }
    expected = precise_backorders(rates, ship_time, turnaround, depot_stock, quantity, stocks)
    levels = np.array(stocks)[:, None]
    result = rotables.two_echelon(**system, depot_stock=depot_stock, base_stock=levels)
    np.testing.assert_allclose(result.backorders[:, 0], expected, 1e-9, 1e-16)
    if backend == "jax" and depot_stock <= 40:
        table = rotables.stock_table(**system, max_depot_stock=40, max_base_stock=61)
        np.testing.assert_allclose(table[0, depot_stock, list(stocks)], expected, 1e-9, 1e-16)


@pytest.mark.parametrize("rates", [[1e-6, 1e-6], [1e-6, 0.4], [0.07, 0.12], [0.3, 0], [4, 0.4]])
def test_the_one_for_one_kernel_far_into_the_tail(rates):
    mean = 56 * sum(rates)
    depot_stocks = [0, 1, int(mean), int(mean + 4 * mean**0.5) + 2, int(mean + 8 * mean**0.5) + 6]
    system = {"demand_rate": np.array(rates, float), "ship_time": 0.5, "depot_repair_time": 56}
    system |= {"depot_stock": np.array(depot_stocks)[:, None], "base_stock": np.arange(8)[:, None]}
    with jax.enable_x64(True):
        results = ONE_FOR_ONE(system)
    expected = [precise_backorders(rates, 0.5, 56, stock, 1, range(8)) for stock in depot_stocks]
    np.testing.assert_allclose(results["backorders"][..., 0], expected, 1e-9, 1e-16)
    reference = rotables.two_echelon(**system, backend="numpy")
    for name, values in results.items():
        np.testing.assert_allclose(values, getattr(reference, name), 1e-9, 1e-14, err_msg=name)


def poisson_loss(mean, stock):
    mean = mpmath.mpf(mean)
    term = mpmath.exp(stock * mpmath.log(mean) - mean - mpmath.loggamma(stock + 1))
    total = 0
    for excess in range(1, 12_000):
        term *= mean / (stock + excess)
        total += excess * term
    return float(total)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_pipeline_of_100_000_without_depot_stock_is_poisson(method):
    stocks = np.array([[69_000, 30_100], [70_900, 31_000], [72_400, 31_400]])
    result = rotables.two_echelon(
        demand_rate=[700, 300],
        ship_time=1,
        depot_repair_time=100,
        depot_stock=0,
        base_stock=stocks,
        method=method,
    )
    expected = [[poisson_loss(70_700, int(a)), poisson_loss(30_300, int(b))] for a, b in stocks]
    np.testing.assert_allclose(result.backorders, expected, 1e-9, 1e-16)


def test_one_base_with_a_huge_depot_pools_both_stocks(backend):
    result = rotables.two_echelon(
        demand_rate=1000, depot_repair_time=100, depot_stock=99_500, base_stock=900, backend=backend
    )
    np.testing.assert_allclose(result.backorders, poisson_loss(1e5, 100_400), 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_large_systems_agree_between_backends(method):
    system = {
        "demand_rate": [900, 100],
        "ship_time": [0.1, 3],
        "depot_repair_time": [100, 20, 2],
        "condemnation_fraction": 0.5,
        "procurement_lead_time": [100, 20, 2],
        "order_quantity": [1, 700, 50],
        "depot_stock": [99_900, 19_000, 0],
        "base_stock": [[300, 330], [1500, 420], [0, 10**9]],
        "method": method,
    }
    expected = rotables.two_echelon(**system, backend="numpy")
    assert_same_results(rotables.two_echelon(**system), expected, rtol=1e-7)


def test_vari_metric_close_to_poisson(backend):
    """At depot stock 45 the negative binomial's size is about 1e15."""
    system = {"demand_rate": [0.1, 0.1], "ship_time": 10, "depot_repair_time": 50, "base_stock": 3}
    stocks = np.arange(38, 70)
    fitted = rotables.two_echelon(
        **system, depot_stock=stocks, method="vari_metric", backend=backend
    )
    np.testing.assert_allclose(fitted.backorders, poisson_loss(1, 3), 1e-9)


def test_windows_hold_all_but_1e_19():
    mean = np.geomspace(1e-9, 1e6, 400)
    assert stats.poisson.sf(highest_count(np, mean, mean), mean).max() < 1e-19
    assert stats.poisson.cdf(lowest_count(np, mean, mean) - 1, mean).max() < 1e-19
    for chance in (1e-4, 0.1, 0.5, 0.9, 0.9999):
        trials = np.ceil(mean)
        moments = trials * chance, trials * chance * (1 - chance)
        assert stats.binom.cdf(lowest_count(np, *moments) - 1, trials, chance).max() < 1e-19
    for dispersion in (1e-3, 0.1, 1, 10, 1000):
        law = stats.nbinom(mean / dispersion, 1 / (1 + dispersion))
        assert law.sf(highest_count(np, mean, law.var(), dispersion)).max() < 1e-19
        assert law.cdf(lowest_count(np, mean, law.var()) - 1).max() < 1e-19
