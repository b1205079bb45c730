"""What a GPU would be given, and what happens when it fails. None is needed."""

import functools
import os
import pickle
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import jax
import numpy as np
import pytest

import rotables
from helpers import SHANKER, assert_same_results, assert_same_tables, random_networks, without
from rotables.batch import execute, memory, resident
from rotables.batch.compiling import run_tiles
from rotables.batch.devices import started_gpus
from rotables.cli.device_settings import reveal_gpus, shared_among
from samples import calls, kernel_calls

CALLS = calls()
# The kernels that a CPU runs one system at a time.
ONE_BY_ONE = ("two_echelon lumpy", "site_dependent example", "assembly example")
WORK = random_networks(500) | {"order_quantity": 1}


def loop_lengths(program):
    for step in program.eqns:
        yield step.params.get("length") if step.primitive.name == "scan" else None
        for inner in memory.inner_programs(step):
            yield from loop_lengths(inner)


@pytest.mark.parametrize(
    "label", [pytest.param(k, marks=() if k in ONE_BY_ONE else pytest.mark.slow) for k in CALLS]
)
def test_no_kernel_loops_over_systems_on_a_gpu(label):
    found, systems = kernel_calls(CALLS[label]), 1009
    assert found
    for kernel, sizes, tiles in found:
        wide = {name: np.zeros((1, systems, *v.shape[2:])) for name, v in tiles.items()}
        with jax.enable_x64(True):
            program = jax.make_jaxpr(functools.partial(run_tiles, "gpu", kernel, sizes))(wide, 1)
        assert not [n for n in loop_lengths(program.jaxpr) if n and n % systems == 0]


@pytest.mark.slow
@pytest.mark.parametrize("label", ["two_echelon lumpy, slopes", "site_dependent example, slopes"])
def test_slopes_are_the_same_in_both_arrangements(label, monkeypatch):
    expected = CALLS[label]()
    monkeypatch.setattr(execute, "platform_of", lambda device: "gpu")
    for name, values in CALLS[label]().items():
        np.testing.assert_allclose(values, expected[name], 1e-8, 1e-11, err_msg=name)


def test_a_small_gpu_gets_narrow_calls_and_few_at_a_time(monkeypatch):
    running, seen, compute = set(), [], execute._compute

    def watched(kernel, systems, chunk, device):
        running.add(threading.get_ident())
        time.sleep(0.01)
        shapes = {name: systems.own_shape(name) for name in systems.arrays}
        seen.append((len(running), chunk.length * memory.system_bytes(kernel, (), shapes)))
        running.remove(threading.get_ident())
        return compute(kernel, systems, chunk, device)

    monkeypatch.setattr(memory, "_ASSUMED_BYTES", 10**6)
    monkeypatch.setattr(execute, "platform_of", lambda device: "gpu")
    monkeypatch.setattr(execute, "core_count", lambda: 16)
    monkeypatch.setattr(execute, "_compute", watched)
    rotables.two_echelon(**WORK, device="cpu")
    calls_at_once, largest = np.max(seen, 0)
    assert len(seen) > calls_at_once
    assert calls_at_once * largest < 10**6


@pytest.mark.slow
def test_out_of_memory_is_retried_in_smaller_calls(monkeypatch, cli):
    expected, room = rotables.two_echelon(**WORK), [2000]

    def cramped(platform, kernel, sizes, tiles, used):
        if tiles["depot_stock"].size > room[0]:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return run_tiles(platform, kernel, sizes, tiles, used)

    monkeypatch.setattr(execute, "run_tiles", cramped)
    assert_same_results(rotables.two_echelon(**WORK), expected)
    room[0] = 0
    assert "ran out of memory, even for one system" in cli("evaluate", fails=True).err


@pytest.mark.skipif(bool(started_gpus()[0]), reason="a GPU is present")
def test_an_absent_gpu_is_an_error(cli):
    with pytest.raises(rotables.InputError, match="no GPU"):
        rotables.two_echelon(**SHANKER, device="gpu")
    assert "no GPU" in cli("evaluate", "-m", "model.depot_stock=1,2", "device=gpu", fails=True).err
    assert "No GPU found" in cli("devices").out


BROKEN_BACKEND = """
from pathlib import Path
from jax.extend.backend import register_backend_factory

def start():
    Path("started").touch()
    raise RuntimeError("the driver is too old")

def initialize():
    register_backend_factory("rocm", start, priority=400, fail_quietly=False)
"""
BROKEN_PLUGIN = "def initialize():\n    raise RuntimeError('the driver is too old')\n"


def with_plugin(source, *arguments):
    Path("jax_plugins").mkdir(exist_ok=True)
    Path("jax_plugins/broken.py").write_text(source)
    environment = {name: v for name, v in os.environ.items() if name != "JAX_PLATFORMS"}
    command = [sys.executable, "-m", "rotables", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
    done.stderr = re.sub("rotables: working.*\n", "", done.stderr)
    return done


@pytest.mark.slow
def test_a_gpu_that_fails_to_start_is_reported_and_never_tried_for_the_cpu(cli):
    assert not with_plugin(BROKEN_BACKEND, "evaluate", "device=cpu").stderr
    assert not Path("started").exists()
    (warning,) = with_plugin(BROKEN_BACKEND, "evaluate").stderr.splitlines()
    assert "the driver is too old" in warning
    listing = with_plugin(BROKEN_PLUGIN, "devices")
    assert "the driver is too old" in listing.stdout
    assert not listing.stderr


@pytest.mark.parametrize("visible", [None, "2,3"])
def test_local_workers_see_the_gpus_and_share_their_memory(monkeypatch, visible):
    environment = {"CUDA_VISIBLE_DEVICES": visible} if visible else {}
    monkeypatch.setattr(os, "environ", environment)
    with shared_among(3):
        environment["CUDA_VISIBLE_DEVICES"] = ""  # As submitit leaves it.
        reveal_gpus()
        assert float(environment["XLA_PYTHON_CLIENT_MEM_FRACTION"]) == 0.25
        assert environment["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"
    assert environment == ({"CUDA_VISIBLE_DEVICES": visible} if visible else {})


def test_arrays_on_a_gpu_are_checked_and_computed_there(monkeypatch):
    work = without(random_networks(20), "order_quantity")
    expected = rotables.two_echelon(**work, backend="numpy")
    monkeypatch.setattr(resident, "platform_of", lambda device: "gpu")

    def on_the_device(**changes):
        with jax.enable_x64(True):
            return jax.device_put(work | changes)

    with monkeypatch.context() as without_the_host:
        without_the_host.setattr(execute, "execute", lambda *_: pytest.fail("it left the device"))
        result = rotables.two_echelon(**on_the_device())
    assert_same_results(result, expected)
    assert_same_tables(pickle.loads(pickle.dumps(result)).to_table(), expected.to_table(), 1e-9)
    for name, value in [("demand_rate", -1), ("ship_time", np.nan), ("base_stock", 1.5)]:
        bad = work[name].astype(float)
        bad[7, 2] = value
        with pytest.raises(rotables.InputError, match=rf"{name}\[7, 2\] is {value}"):
            rotables.two_echelon(**on_the_device(**{name: bad}))
    with_a_cost = rotables.two_echelon(**on_the_device(), holding_cost=1)
    assert with_a_cost.cost.shape == (20,)


def test_a_gpu_takes_many_steps_in_each_pass_of_a_loop(monkeypatch):
    systems = WORK | {"depot_repair_time": np.linspace(0, 900, 500)}
    expected = rotables.two_echelon(**systems)
    monkeypatch.setattr(execute, "platform_of", lambda device: "gpu")
    assert_same_results(rotables.two_echelon(**systems), expected, 1e-12)
