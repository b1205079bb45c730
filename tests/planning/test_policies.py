"""The cheapest policy given costs, and sensitivities."""

import numpy as np
import pytest

import rotables
from helpers import LUMPY, SHANKER, SHARED, column, published_cases, without

COSTS = {"holding_cost": 1, "backorder_cost": 6, "shortage_cost": 4, "order_cost": 60}


@pytest.mark.parametrize("case", [c for c in published_cases() if "cheapest" in c["source"]])
def test_published_policies(case):
    inputs = case["inputs"]
    policy = rotables.cheapest_policy(case["model"], **without(inputs, "stock", "order_quantity"))
    assert dict(policy.levels) == {name: inputs[name] for name in ("stock", "order_quantity")}
    assert policy.result.cost == pytest.approx(case["expected"]["cost"], abs=case["tolerance"])


@pytest.mark.parametrize("floor", [None, 0.97])
@pytest.mark.parametrize(
    "change", [{}, {"policy": "snQ", "order_size": [0, 1]}, {"order_size": None}]
)
def test_a_location_matches_brute_force(change, floor):
    system = without(SHARED, "stock", "order_quantity") | COSTS | change
    system["condemnation_fraction"] = [0.4, 0, 1]
    policy = rotables.cheapest_policy("single_location", **system, min_fill_rate=floor)
    lots = np.arange(1, 22, 2 if "policy" in change else 1)[:, None, None]
    grid = rotables.single_location(**system, stock=np.arange(45)[:, None], order_quantity=lots)
    best = np.where(grid.fill_rate >= (floor or 0), grid.cost, np.inf).min((0, 1))
    np.testing.assert_allclose(policy.result.cost, best, 1e-9)


@pytest.mark.parametrize("floor", [None, 0.9])
def test_a_network_matches_brute_force(floor):
    system = {"demand_rate": [0.1, 0.25], "ship_time": [2, 4], "depot_repair_time": 8, **COSTS}
    system |= {"condemnation_fraction": 0.5, "procurement_lead_time": 20}
    policy = rotables.cheapest_policy(rotables.two_echelon, **system, min_fill_rate=floor)
    quantity, depot, *base = np.indices((10, 16, 6, 8)).reshape(4, -1)
    grid = rotables.two_echelon(
        **system, order_quantity=quantity + 1, depot_stock=depot, base_stock=np.stack(base, 1)
    )
    assert policy.result.cost == pytest.approx(
        grid.cost[grid.fill_rate.min(1) >= (floor or 0)].min()
    )
    assert not policy.on_bound


def test_bounds_grow_with_the_data():
    """With shortage cost alone and a low floor, the economic order quantity is a poor guide."""
    system = {"demand_rate": 5, "condemnation_fraction": 1, "procurement_lead_time": 1}
    system |= {"holding_cost": 1, "backorder_cost": 0.01, "order_cost": 10}
    quantity = rotables.cheapest_policy("single_location", **system).levels["order_quantity"]
    assert quantity == pytest.approx((2 * 10 * 5 * 101) ** 0.5, rel=0.05)


@pytest.mark.slow
def test_a_policy_on_the_models_bound_is_flagged():
    system = without(LUMPY, "depot_stock", "base_stock", "order_quantity")
    system |= {
        "procurement_lead_time": 15,
        "holding_cost": 1,
        "backorder_cost": 0.5,
        "order_cost": 200,
    }
    with pytest.warns(rotables.BoundWarning):
        assert rotables.cheapest_policy("two_echelon", **system).on_bound


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"holding_cost": None}, "holding_cost is missing"),
        ({"min_order_quantity": 9, "max_order_quantity": 3}, "is 9, above"),
        ({"stock": 3}, "stock is what"),
        ({"min_fill_rate": 1}, "is 1"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(rotables.InputError, match=message):
        rotables.cheapest_policy(
            "single_location", **without(SHARED, "stock", "order_quantity") | COSTS | change
        )


def test_the_command(cli, parts):
    cli("optimize", "model=single_location", "model.stock=1", "output=out.csv")
    assert (column("out.csv", "stock"), column("out.csv", "order_quantity")) == ([8], [5])
    cli(
        "optimize", "input=parts.csv", "model.holding_cost=1", "min_fill_rate=0.9", "output=out.csv"
    )
    assert min(column("out.csv", "fill_rate")) >= 0.9


@pytest.mark.parametrize(
    ("model", "system"),
    [
        ("two_echelon", SHANKER | {"condemnation_fraction": 0.2, "procurement_lead_time": 80}),
        pytest.param("two_echelon", LUMPY, marks=pytest.mark.slow),
        ("single_location", SHARED),
        pytest.param(
            "site_dependent",
            {
                "demand_rate": [0.1, 0.05],
                "depot_repair_time": [20, 20],
                "ship_time": 2,
                "depot_stock": 2,
                "base_stock": 1,
            },
            marks=pytest.mark.slow,
        ),
    ],
)
def test_sensitivities_match_differences(model, system):
    function = getattr(rotables, model)
    for name, slopes in rotables.sensitivities(model, **system).items():
        step = 1e-6 * np.eye(slopes.size).reshape(-1, *slopes.shape)
        up, down = (
            function(**system | {name: system.get(name, 0) + s}).backorders
            for s in (step, 0 * step)
        )
        expected = (up - down).reshape(slopes.size, -1).sum(1) / 1e-6
        np.testing.assert_allclose(slopes.ravel(), expected, 1e-4, 1e-6, err_msg=name)


def test_sensitivities_in_a_table(cli, parts):
    cli("evaluate", "input=parts.csv", "sensitivities=true", "output=out.csv")
    assert column("out.csv", "sensitivity_depot_repair_time")[3] == pytest.approx(0.02)
    assert column("out.csv", "sensitivity_demand_rate")[3] == pytest.approx(46)
