"""Two kernel faults that were released: their right values, and what catches their like."""

import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rotables
from helpers import ROOT, SHANKER, column, files_here
from rotables import kernels
from rotables.batch import compiling, execute
from rotables.kernels.echelons import depot
from rotables.kernels.laws import counts
from rotables.kernels.location.batched import LocationKernel, SingleUnitLocationKernel
from rotables.kernels.lumpy import measures as lumpy
from rotables.kernels.site_dependent.batched import SiteKernel
from rotables.models.two_echelon import solving

QUEUE = {
    "demand_rate": [2.5, 1.5],
    "ship_time": 2,
    "depot_repair_time": 50,
    "depot_stock": 0,
    "base_stock": [125, 75],
    "repair_servers": 999,
}


@pytest.fixture
def wheel_and_brake(cli):
    return Path(shutil.copy(ROOT / "tests/cases/unused_lead_time.csv", "parts.csv"))


@pytest.fixture
def undo(monkeypatch):
    """Patch a kernel, and keep its compiled code from other tests."""
    jitted = jax.jit(lambda *arguments: compiling._over_tiles(*arguments), static_argnums=(0, 1, 2))
    monkeypatch.setattr(execute, "run_tiles", jitted)
    return monkeypatch.setattr


@pytest.mark.parametrize("lead_time", [b"365", b"180"])
def test_the_lead_time_of_a_part_that_is_never_bought(cli, wheel_and_brake, lead_time):
    wheel_and_brake.write_bytes(wheel_and_brake.read_bytes().replace(b"365", lead_time))
    cli("evaluate", "input=parts.csv", "output=out.csv")
    assert column("out.csv", "backorders")[:2] == pytest.approx([1.413374, 0.713438], abs=1e-6)


def test_a_queue_whose_window_would_start_above_zero(backend):
    result = rotables.two_echelon(**QUEUE, backend=backend)
    assert result.backorders[0] == pytest.approx(7.44971, abs=1e-5)


@pytest.mark.parametrize("lead_time", [b"365", b"180"])
def test_the_check_catches_the_lead_time_fault(cli, wheel_and_brake, undo, lead_time):
    mended = lumpy._depot_demand

    def faulty(system, inspection):
        return mended(system, inspection)._replace(lead_time=system["procurement_lead_time"])

    undo(solving, "geometric_systems", lambda inputs, _: np.zeros(len(inputs["demand_rate"]), bool))
    undo(lumpy, "_depot_demand", faulty)
    wheel_and_brake.write_bytes(wheel_and_brake.read_bytes().replace(b"365", lead_time))
    error = cli("evaluate", "input=parts.csv", "output=out.csv", fails=True).err
    assert all(words in error for words in ("row 2: part wheel", "is ours", "backend=numpy"))
    assert files_here() == ["parts.csv"]


def test_the_check_catches_the_queue_fault(undo):
    undo(depot, "queue_law", lambda *arguments, large: counts.queue_law(*arguments, large=True))
    systems = QUEUE | {"depot_repair_time": [5, 50]}
    with pytest.raises(rotables.SelfCheckError, match=r"system \[1\] .* ours.* backend=.numpy"):
        rotables.two_echelon(**systems)
    with jax.enable_x64(True):
        windows = kernels.two_echelon_windows(**systems)
        traced = jax.jit(lambda: kernels.two_echelon(**systems, windows=windows))()
    assert jnp.isnan(traced["backorders"][:, 0]).tolist() == [False, True]


@pytest.mark.parametrize(
    ("kernel", "call"),
    [
        (
            LocationKernel,
            lambda: rotables.single_location(
                demand_rate=[1, 900], order_size=[0.5, 0.5], repair_time=1, stock=3
            ),
        ),
        (
            SingleUnitLocationKernel,
            lambda: rotables.single_location(demand_rate=[1, 250], repair_time=1, stock=3),
        ),
        pytest.param(
            SiteKernel,
            lambda: rotables.site_dependent(**SHANKER | {"depot_repair_time": [[9], [400]]}),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_windows_that_are_too_short_are_caught(undo, kernel, call):
    undo(kernel, "needed_sizes", lambda self, inputs: np.array(self.common_sizes))
    with pytest.raises(rotables.SelfCheckError, match=r"system \[1\]"):
        call()
