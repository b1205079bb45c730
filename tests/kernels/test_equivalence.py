"""Every model gives the same results in NumPy, on the CPU and on each GPU.

Without a GPU, its cases skip; ``--require-gpu`` makes them fail instead.
"""

import functools
import subprocess
import sys

import jax
import numpy as np
import pytest

import rotables
from helpers import ROOT, SHANKER, assert_same_results, without
from rotables.batch import execute
from rotables.batch.compiling import run_tiles
from rotables.batch.devices import local_devices
from samples import samples, searches

SAMPLES = samples()
# (relative, absolute). The two backends use different algorithms; two devices run the same one.
BETWEEN_BACKENDS = (1e-8, 1e-10)
BETWEEN_DEVICES = (1e-10, 1e-13)
GPUS = [device for device in local_devices("auto") if device.platform == "gpu"]
every_sample = pytest.mark.parametrize(
    ("model", "inputs"),
    [
        pytest.param(*sample, id=label, marks=() if "example" in label else pytest.mark.slow)
        for label, sample in SAMPLES.items()
    ],
)


@pytest.fixture
def kernel_calls(monkeypatch):
    calls = []
    monkeypatch.setattr(execute, "run_tiles", lambda *a: (calls.append(a[1:]), run_tiles(*a))[1])
    yield calls
    assert calls
    with jax.enable_x64(True):
        for kernel, sizes, *inputs in calls:
            function = jax.jit(functools.partial(run_tiles, "gpu", kernel, sizes))
            exported = jax.export.export(function, platforms=["cuda"])(*inputs)
            module = exported.mlir_module()
            assert "callback" not in module
            assert "f32" not in module


@every_sample
def test_cpu_matches_numpy_and_lowers_for_cuda_without_callbacks(model, inputs, kernel_calls):
    expected = model.function(**inputs, backend="numpy")
    assert_same_results(model.function(**inputs, device="cpu"), expected, *BETWEEN_BACKENDS)


@pytest.mark.slow
@every_sample
def test_the_gpu_arrangement_matches_numpy(model, inputs, monkeypatch):
    monkeypatch.setattr(execute, "platform_of", lambda device: "gpu")
    expected = model.function(**inputs, backend="numpy")
    assert_same_results(model.function(**inputs, device="cpu"), expected, *BETWEEN_BACKENDS)


def test_stock_table_lowers_for_cuda_without_callbacks(kernel_calls):
    system = without(SHANKER, "depot_stock", "base_stock")
    table = rotables.stock_table(**system, max_depot_stock=3, max_base_stock=4, device="cpu")
    assert table.shape == (5, 4, 5)


@pytest.mark.parametrize("gpu", GPUS or [None], ids=str)
@every_sample
def test_gpu_matches_cpu(model, inputs, gpu, request, monkeypatch):
    if gpu is None:
        (pytest.fail if request.config.getoption("--require-gpu") else pytest.skip)("no GPU found")
    expected = model.function(**inputs, device="cpu")
    monkeypatch.setattr(execute, "local_devices", lambda device: [gpu])
    assert_same_results(model.function(**inputs, device="gpu"), expected, *BETWEEN_DEVICES)


every_search = pytest.mark.parametrize("search", searches().values(), ids=searches())


def assert_same_stocks(actual, expected):
    for name, values in expected.items():
        np.testing.assert_allclose(actual[name], values, *BETWEEN_DEVICES, err_msg=name)


@pytest.mark.slow
@every_search
def test_a_search_finds_the_same_in_the_gpu_arrangement(search, kernel_calls, monkeypatch):
    expected = search("cpu")
    monkeypatch.setattr(execute, "platform_of", lambda device: "gpu")
    assert_same_stocks(search("cpu"), expected)


@pytest.mark.parametrize("gpu", GPUS or [None], ids=str)
@every_search
def test_a_search_finds_the_same_on_a_gpu(search, gpu, request, monkeypatch):
    if gpu is None:
        (pytest.fail if request.config.getoption("--require-gpu") else pytest.skip)("no GPU found")
    expected = search("cpu")
    monkeypatch.setattr(execute, "local_devices", lambda device: [gpu])
    assert_same_stocks(search("gpu"), expected)


TWO_DEVICES = """
import jax
jax.config.update("jax_num_cpu_devices", 2)
from helpers import assert_same_results
from rotables.batch import execute
from rotables.models.registry import MODELS
from samples import sample

used, compute, both = set(), execute._compute, jax.devices("cpu")
execute._compute = lambda *arguments: (used.add(arguments[-1]), compute(*arguments))[1]
for name in ("two_echelon", "standby", "batch_repair"):
    model = MODELS[name]
    used.clear()
    inputs = sample(name, 40)
    execute.local_devices = lambda device: both
    shared = model.function(**inputs)
    assert used == set(both), name
    execute.local_devices = lambda device: both[:1]
    assert_same_results(shared, model.function(**inputs), 0, 0)
"""


@pytest.mark.slow
def test_two_cpu_devices_share_the_work_and_match_one():
    subprocess.run([sys.executable, "-c", TWO_DEVICES], cwd=ROOT / "tests", check=True)
