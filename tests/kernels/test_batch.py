"""Broadcasting, grouping and chunking."""

import gc
import subprocess
import sys
import weakref

import numpy as np
import pytest

import rotables
from helpers import SHANKER, random_networks
from rotables.batch import compiling
from rotables.batch.grouping import group_systems, size_codes
from rotables.batch.progress import listening
from rotables.kernels.echelons.batched import EchelonKernel


def groups_of(work):
    kernel = EchelonKernel(5, "exact", False)
    needed = kernel.needed_sizes({name: values.T.astype(float) for name, values in work.items()})
    return needed, group_systems(size_codes(needed), kernel.common_sizes, kernel.cost)


def skewed(count, seed):
    work = random_networks(count, seed)
    size = np.minimum(np.random.default_rng(seed).lognormal(-1, 1.3, count), 60)
    work["demand_rate"] *= size[:, None]
    work["depot_stock"] = np.rint(work["depot_stock"] * size)
    return work


def test_axes_broadcast_as_in_numpy(backend):
    grid = {"depot_stock": np.arange(3)[:, None], "base_stock": np.arange(4)[:, None]}
    result = rotables.two_echelon(**SHANKER | grid, backend=backend)
    assert result.backorders.shape == (3, 4, 5)
    assert result.depot_backorders.shape == (3, 4)
    single = rotables.two_echelon(**SHANKER | {"depot_stock": 2, "base_stock": 1}, backend=backend)
    np.testing.assert_allclose(result.backorders[2, 1], single.backorders, 1e-13)
    assert single.depot_backorders.shape == ()


def test_an_empty_batch_gives_empty_results(backend):
    result = rotables.two_echelon(**SHANKER | {"depot_stock": []}, backend=backend)
    assert result.backorders.shape == (0, 5)
    assert len(result.to_table()) == 0


def test_every_system_is_in_one_group_that_fits_it():
    needed, groups = groups_of(skewed(50_000, 1))
    assert len(groups) <= 12
    assert sorted(row for group in groups for row in group.rows) == list(range(50_000))
    for group in groups:
        assert all(
            need[group.rows].max() <= size for need, size in zip(needed, group.sizes, strict=True)
        )


def test_a_huge_part_does_not_pad_the_small_ones():
    work = random_networks(20_000)
    _, before = groups_of(work)
    work["demand_rate"][7] *= 3000
    _, after = groups_of(work)
    assert [list(group.rows) for group in after if 7 in group.rows] == [[7]]
    assert {group.sizes for group in after if 7 not in group.rows} == {g.sizes for g in before}


def test_groups_and_chunks_return_to_their_rows():
    work, done = skewed(6000, 2), []
    with listening(done.append):
        result = rotables.two_echelon(**work)
    assert len(done) > 2
    assert sum(done) == 6000
    rows = np.argsort(work["demand_rate"].sum(1))[::-150]
    expected = rotables.two_echelon(**{k: v[rows] for k, v in work.items()}, backend="numpy")
    np.testing.assert_allclose(result.backorders[rows], expected.backorders, 1e-9, 1e-16)


@pytest.mark.parametrize(("streams", "most"), [(False, 3), (True, 1)])
def test_compilations_are_few(streams, most):
    before, lots = (
        compiling._jitted("cpu", streams)._cache_size(),
        {"order_quantity": 1} if streams else {},
    )
    for seed, count in enumerate([1, 2, 3, 7, 20, 33, 64, 100, 150, 256, 300] * 2):
        rotables.two_echelon(**random_networks(count, seed) | lots)
    assert compiling._jitted("cpu", streams)._cache_size() - before <= most


@pytest.mark.parametrize("order", ["C", "F"])
def test_inputs_of_any_layout_are_left_alone(order):
    work = {
        k: np.array(v.reshape(3, 4, *v.shape[1:]), order=order)
        for k, v in random_networks(12).items()
    }
    expected = rotables.two_echelon(**random_networks(12)).backorders
    np.testing.assert_array_equal(rotables.two_echelon(**work).backorders.reshape(12, 5), expected)
    assert all(values.flags.writeable for values in work.values())


def test_no_global_setting_changes():
    script = f"""
import logging, os, sys
import rotables
assert "jax" not in sys.modules
import jax
def state():
    return dict(jax.config.values), logging.root.level, logging.root.handlers[:], dict(os.environ)
jax.numpy.ones(1)
before = state()
assert rotables.two_echelon(**{SHANKER}).backorders.dtype == "float64"
rotables.kernels
assert state() == before and jax.numpy.ones(1).dtype == "float32"
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_call_frees_its_arrays_without_the_garbage_collector():
    rotables.two_echelon(**(work := random_networks(50, 0)))
    gc.disable()
    try:
        work["demand_rate"] = work["demand_rate"].copy()
        given = weakref.ref(work["demand_rate"])
        rotables.two_echelon(**work)
        del work
        assert given() is None
    finally:
        gc.enable()
