"""The public Poisson and binomial functions, against 40-digit arithmetic."""

import jax
import mpmath
import numpy as np
import pytest

from rotables import kernels

DEVIATIONS = np.array([-30, -8, -1, -0.01, 0, 0.01, 0.5, 3, 12, 30])


@pytest.fixture(autouse=True)
def precision():
    with jax.enable_x64(True), mpmath.workdps(40):
        yield


def poisson_term(count, mean):
    return mpmath.exp(count * mpmath.log(mean) - mean - mpmath.loggamma(count + 1))


@pytest.mark.parametrize("mean", [1e-12, 0.3, 1, 7.5, 16, 83, 1000.5, 1e6])
def test_poisson_functions_far_into_both_tails(mean):
    counts = np.maximum(np.rint(mean + DEVIATIONS * np.sqrt(mean + 0.3)), 0)
    exact = []
    for count in map(int, counts):
        term = poisson_term(count, mpmath.mpf(mean))
        if count < mean - 9 * np.sqrt(mean):
            above = 1
        else:
            above = term * (mpmath.hyp1f1(1, count + 1, mean, maxterms=10**6) - 1)
        exact.append([term, above, mean * term + (mpmath.mpf(mean) - count) * above])
    functions = kernels.poisson_pmf, kernels.poisson_sf, kernels.poisson_loss
    for function, values in zip(functions, np.array(exact, float).T, strict=True):
        np.testing.assert_allclose(function(counts, mean), values, 1e-10, 1e-300)


@pytest.mark.parametrize("trials", [1, 14, 300, 10**7])
@pytest.mark.parametrize("chance", [1e-9, 0.1, 0.5, 1 - 1e-7])
def test_binomial_terms(trials, chance):
    spread = np.sqrt(trials * chance * (1 - chance) + 0.3)
    counts = np.clip(np.rint(trials * chance + DEVIATIONS * spread), 0, trials)
    p = mpmath.mpf(chance)
    exact = [mpmath.binomial(trials, k) * p**k * (1 - p) ** (trials - k) for k in map(int, counts)]
    actual = kernels.binomial_pmf(counts, trials, chance)
    np.testing.assert_allclose(actual, np.array(exact, float), 1e-10, 1e-300)


@pytest.mark.parametrize(
    ("name", "at", "values", "slopes"),
    [
        ("poisson_pmf", (0.0,), [0, 1, 0, 0, 0], [0, -1, 1, 0, 0]),
        ("poisson_sf", (0.0,), [1, 0, 0, 0, 0], [0, 1, 0, 0, 0]),
        ("poisson_loss", (0.0,), [1, 0, 0, 0, 0], [1, 1, 0, 0, 0]),
        ("binomial_pmf", (3, 0.0), [0, 1, 0, 0, 0], [0, -3, 3, 0, 0]),
        ("binomial_pmf", (3, 1.0), [0, 0, 0, 0, 1], [0, 0, 0, -3, 3]),
        ("binomial_pmf", (0, 0.4), [0, 1, 0, 0, 0], [0, 0, 0, 0, 0]),
    ],
)
def test_values_and_gradients_at_the_edges(name, at, values, slopes):
    both = jax.value_and_grad(getattr(kernels, name), len(at))
    found = jax.jit(jax.vmap(lambda count: both(count, *at)))(np.arange(-1, 4))
    np.testing.assert_allclose(found, [values, slopes], 0, 1e-14)


def test_the_loss_has_a_second_derivative_and_a_slope_by_stock():
    curvature = jax.grad(jax.grad(kernels.poisson_loss, 1), 1)(5, 3.0)
    assert float(curvature) == pytest.approx(float(poisson_term(4, 3)))
    by_stock = jax.grad(kernels.poisson_loss)(5.5, 3.0)
    assert float(by_stock) == pytest.approx(-float(kernels.poisson_sf(5, 3)))
