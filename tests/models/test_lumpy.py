"""Two echelons with several units per requisition, and with limited repair lines."""

import collections
from pathlib import Path

import numpy as np
import pytest

import rotables
from helpers import LUMPY, SHANKER, assert_same_results, column, without
from rotables.batch import execute

EDGES = {
    "condemnation_fraction": [0.3, 0, 1, 0.3, 0.3, 1e-9, 0.3],
    "depot_repair_time": [15, 70, 70, 0, 60, 15, 15],
    "depot_stock": [6, 0, 3, 5, 9, 3, 10**6],
}
TOLERANCE = {"rtol": 1e-9, "atol": 1e-10}


@pytest.mark.parametrize(
    "options",
    [
        {"distributions": True},
        {"inspection": "unit", "policy": "snQ"},
        {"method": "metric", "inspection": "unit"},
        pytest.param({"method": "vari_metric"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_backends_agree(options):
    system = LUMPY | EDGES | options | {"shortage_cost": 2}
    result, expected = (
        rotables.two_echelon(**system),
        rotables.two_echelon(**system, backend="numpy"),
    )
    assert_same_results(result, expected, **TOLERANCE)
    if "distributions" in options:
        for name in ("pipeline", "depot_position", "depot_net_stock", "depot_in_repair"):
            np.testing.assert_allclose(getattr(result, f"{name}_pmf").sum(-1), 1, 0, 1e-10)


def test_a_ratio_stands_for_geometric_sizes():
    ratios = np.array([1.5, 1, 2])
    by_ratio = without(LUMPY, "order_size") | {"variance_to_mean": ratios}
    by_list = LUMPY | {"order_size": rotables.order_size_law(variance_to_mean=ratios)}
    expected = rotables.two_echelon(**by_list, backend="numpy")
    assert_same_results(rotables.two_echelon(**by_ratio), expected, **TOLERANCE)


@pytest.mark.parametrize("family", ["geometric", "logarithmic"])
def test_order_size_law_has_the_moment_asked_for(family):
    law = rotables.order_size_law(family, mean=[1, 2.5, 10])
    sizes = np.arange(1, law.shape[-1] + 1)
    np.testing.assert_allclose(law @ sizes, [1, 2.5, 10])
    law = rotables.order_size_law(family, variance_to_mean=3)
    sizes = np.arange(1, len(law) + 1)
    assert law @ sizes**2 / (law @ sizes) == pytest.approx(3)


@pytest.mark.parametrize("method", ["exact", "metric", "vari_metric"])
def test_single_units_reduce_to_the_fast_kernel(method, backend):
    nearly = LUMPY | {"order_size": [1 - 1e-13, 0, 1e-13], "method": method, "backend": backend}
    single = without(LUMPY, "order_size") | {"method": method, "backend": "numpy"}
    assert_same_results(rotables.two_echelon(**nearly), rotables.two_echelon(**single), **TOLERANCE)


def test_one_bare_base_is_the_single_location(backend):
    shared = without(LUMPY, "base_repair_fraction", "ship_time", "base_repair_time", "base_stock")
    shared |= {"demand_rate": 0.1, "order_size": [0.5, 0.3, 0.2], "backend": backend}
    network = rotables.two_echelon(**shared, base_stock=0)
    location = rotables.single_location(
        **without(shared, "depot_stock", "depot_repair_time"), stock=6, repair_time=15
    )
    np.testing.assert_allclose(network.backorders, location.backorders, 1e-10)
    np.testing.assert_allclose(network.depot_fill_rate, location.fill_rate, 1e-10)
    np.testing.assert_allclose(network.order_rate, location.order_rate, 1e-10)


def test_stock_table_holds_the_point_results():
    system = without(LUMPY, "depot_stock", "base_stock")
    with pytest.raises(rotables.InputError, match="order_quantity is 4"):
        rotables.stock_table(**system, max_depot_stock=8, max_base_stock=3)
    system["order_quantity"] = 1
    table = rotables.stock_table(**system, max_depot_stock=8, max_base_stock=3, measure="fill_rate")
    points = rotables.two_echelon(**system, depot_stock=[3, 8], base_stock=2, backend="numpy")
    np.testing.assert_allclose(table[:, [3, 8], 2].T, points.fill_rate, 1e-10)


def test_a_mixed_catalogue_gives_each_part_its_quickest_kernel(cli, monkeypatch):
    Path("in.csv").write_text(
        "part,base,demand_rate,order_size,variance_to_mean,"
        "depot_repair_time,depot_stock,base_stock\n"
        "list,a,0.1,0.5 0.5,,10,0,0\nlist,b,0.1,,,10,0,0\n"
        "single,a,0.1,,,10,0,0\nratio,a,0.1,,3,10,0,0\n"
    )
    counts, run = collections.Counter(), execute.execute

    def counted(kernel, systems, device):
        counts[type(kernel).__name__] += len(systems)
        return run(kernel, systems, device)

    monkeypatch.setattr(execute, "execute", counted)
    cli("evaluate", "input=in.csv", "output=out.csv")
    assert counts == {"LumpyKernel": 1, "GeometricKernel": 1, "PoissonDepotKernel": 1}
    assert column("out.csv", "backorders") == pytest.approx([1.5, 1, 1, 2])
    cli("evaluate", "input=out.csv", "output=again.csv", "backend=numpy")
    assert column("again.csv", "backorders") == pytest.approx([1.5, 1, 1, 2])


@pytest.mark.parametrize("method", ["exact", "vari_metric"])
def test_limited_repair_lines(method):
    system = SHANKER | {"repair_servers": [8, 12, 500], "method": method}
    system |= {"condemnation_fraction": 0.3, "procurement_lead_time": 70, "order_quantity": 3}
    result = rotables.two_echelon(**system)
    assert_same_results(result, rotables.two_echelon(**system, backend="numpy"))
    unlimited = rotables.two_echelon(**without(system, "repair_servers"))
    np.testing.assert_allclose(result.backorders[2], unlimited.backorders, 1e-11)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"depot_repair_time": 61}, "depot_repair_time is 61; .* at most procurement_lead_time"),
        ({"order_quantity": 8}, r"order_quantity is 8; .* at most depot_stock \+ 1"),
        (
            {"inspection": "unit", "base_repair_time": 6},
            r"base_repair_time\[0\] is 6; .* ship_time",
        ),
        ({"policy": "snQ", "order_size": [0, 0.5, 0, 0.5]}, "order_quantity is 4; .* no factor"),
        ({"repair_servers": 9}, "repair_servers is 9; .* single units"),
    ],
)
def test_broken_assumptions_point_to_a_simulator_that_takes_them(change, message, backend):
    with pytest.raises(rotables.InputError, match=f"{message}.* simulator"):
        rotables.two_echelon(**LUMPY | change, backend=backend)
    assert rotables.simulate(**LUMPY | change, relative_half_width=0.5).backorders.min() > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order_size": [0.5, 0.4]}, "order_size.* must sum to 1"),
        ({"order_size": 2}, "order_size is 2; it must be a list"),
        ({"variance_to_mean": 2}, "only one of the two"),
        ({"variance_to_mean": 0.5}, "variance_to_mean is 0.5"),
        ({"order_size": None, "repair_servers": 1}, "repair_servers gives a load of 1.218"),
        ({"demand_rate": [80, 50, 30]}, "the limit is 5,000"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(rotables.InputError, match=message):
        rotables.two_echelon(**LUMPY | change)
