"""A kernel compiles, and gives the same results, under a JAX that refuses the CPU's tuning."""

import sys

import jax
import pytest

import rotables
from helpers import SCRAPPING, SHANKER, assert_same_results
from rotables.batch import compiling

LOTS = SHANKER | SCRAPPING | {"order_quantity": 3}


@pytest.fixture
def untuned(monkeypatch):
    """The kernels that fell back. The tuning is tried afresh, and other tests are not affected."""
    monkeypatch.setattr(compiling, "_UNTUNED", set())
    monkeypatch.setattr(compiling, "_jitted", compiling._jitted.__wrapped__)
    return compiling._UNTUNED


def assert_agrees_with_numpy(system):
    expected = rotables.two_echelon(**system, backend="numpy")
    assert_same_results(rotables.two_echelon(**system, device="cpu"), expected)


@pytest.mark.parametrize("system", [SHANKER, LOTS], ids=["streaming", "with sizes"])
def test_the_installed_jax_takes_the_tuning(untuned, system):
    """The fallback is silent, so only this shows that the speed has been lost."""
    assert_agrees_with_numpy(system)
    assert not untuned


@pytest.mark.parametrize("system", [SHANKER, LOTS], ids=["streaming", "with sizes"])
def test_an_option_is_rejected(untuned, monkeypatch, system):
    monkeypatch.setitem(compiling._CPU_COMPILER_OPTIONS, "xla_cpu_withdrawn_option", 1)
    assert_agrees_with_numpy(system)
    assert len(untuned) == 1


def test_the_metadata_module_is_gone(untuned, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax.experimental.xla_metadata", None)
    natively = compiling._over_tiles_natively
    # JAX would reuse an earlier test's trace of the function itself.
    monkeypatch.setattr(compiling, "_over_tiles_natively", lambda *given: natively(*given))
    assert_agrees_with_numpy(SHANKER)
    assert len(untuned) == 1


def test_an_untested_jax_is_not_asked_for_a_native_function(untuned, monkeypatch):
    monkeypatch.setattr(compiling, "_NEWEST_TESTED_JAX", (0, 0))
    monkeypatch.setattr(compiling, "_over_tiles_natively", lambda *_: pytest.fail("it could abort"))
    assert_agrees_with_numpy(SHANKER)
    assert not untuned


def test_a_fault_of_the_kernel_is_not_hidden(untuned):
    class Faulty:
        layout = None

        def __call__(self, inputs, sizes):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        compiling.run_tiles("cpu", Faulty(), (), {"rate": jax.numpy.ones((1, 1))}, 1)
    assert not untuned
