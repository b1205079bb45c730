"""Plans for a budget or a target."""

import functools
import importlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rotables
from helpers import LUMPY, ROOT, assert_same_tables, column, published_cases, read_table, without
from rotables.tables.planning_columns import LEVELS

FLEET = ROOT / "conf/examples/made_up_fleet.csv"
STOCKS = np.indices((8, 7, 7)).reshape(3, -1)


def catalogue(parts, seed=0, bases=2):
    rng = np.random.default_rng(seed)
    return {
        "demand_rate": rng.uniform(0.005, 0.05, (parts, bases)),
        "ship_time": rng.uniform(1, 10, (parts, bases)),
        "depot_repair_time": rng.uniform(10, 30, parts),
        "unit_cost": rng.integers(3, 40, parts),
    }


@functools.cache
def every_plan(seed):
    """The cost and measures of all plans of two parts at two bases with fleets of 3 and 2."""
    work = catalogue(2, seed)
    result = rotables.two_echelon(
        **without(work, "unit_cost"),
        depot_stock=STOCKS[0, :, None],
        base_stock=STOCKS[1:].T[:, None],
    )
    filled = (result.fill_rate * work["demand_rate"]).sum(-1) / work["demand_rate"].sum()
    ready = np.maximum(1 - result.backorders / [3, 2], 0)
    return {
        "cost": np.add.outer(*(STOCKS.sum(0) * work["unit_cost"][:, None])),
        "backorders": np.add.outer(*result.backorders.sum(-1).T),
        "fill_rate": np.add.outer(*filled.T),
        "availability": ready[:, 0] * [0.6, 0.4] @ ready[:, 1].T,
    }


@given(seed=st.integers(0, 4), budget=st.integers(0, 150))
def test_a_budget_matches_brute_force(seed, budget):
    plans, work = every_plan(seed), catalogue(2, seed)
    plan = rotables.optimize(**work, budget=budget, max_depot_stock=7, max_base_stock=6)
    assert plan.investment <= budget
    assert plan.backorders == pytest.approx(
        plans["backorders"][plans["cost"] <= budget].min(), 1e-7, 2e-8
    )
    assert plan.gap <= 1e-6


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("measure", "targets"),
    [
        ("backorders", (2, 0.5, 0.05)),
        ("fill_rate", (0.2, 0.6, 0.95)),
        ("availability", (0.55, 0.9, 0.98)),
    ],
)
def test_a_target_matches_brute_force(seed, measure, targets):
    plans, sign = every_plan(seed), 1 if measure == "backorders" else -1
    for target in targets:
        plan = rotables.optimize(
            **catalogue(2, seed), fleet_size=[3, 2], **{f"target_{measure}": target}
        )
        assert sign * getattr(plan, measure) <= sign * target
        assert plan.investment == plans["cost"][sign * plans[measure] <= sign * target].min()
        assert plan.bound == pytest.approx(plan.investment, 1e-5)


def cheapest_split(system, good_enough, levels=14):
    """The fewest units of one part with two bases that are good enough, by trying them all."""
    stocks = np.indices((levels,) * 3).reshape(3, -1).T
    table = {"max_depot_stock": levels - 1, "max_base_stock": levels - 1, "measure": "fill_rate"}
    fill_rate = rotables.stock_table(**system, **table)[[0, 1], stocks[:, :1], stocks[:, 1:]]
    return stocks.sum(1)[good_enough(fill_rate)].min()


@pytest.mark.parametrize("target", [0.1, 0.3, 0.45])
def test_fill_rates_are_not_taken_to_be_convex(target):
    """A base's first units fill almost nothing, so it is best to stock one base and not both."""
    system = {"demand_rate": [1, 1], "ship_time": 6, "depot_repair_time": 0.1}
    plan = rotables.optimize(**system, unit_cost=1, target_fill_rate=target)
    assert plan.fill_rate >= target
    assert plan.investment == cheapest_split(system, lambda rates: rates.mean(1) >= target)


@pytest.mark.slow
@pytest.mark.parametrize("target", [0.3, 0.6, 0.8])
def test_a_fill_rate_counts_units_and_not_requisitions(target):
    system = {"demand_rate": [0.1, 0.1], "ship_time": 2, "depot_repair_time": 3}
    system["order_size"] = [[1, 0, 0, 0], [0, 0, 0, 1]]
    plan = rotables.optimize(**system, unit_cost=1, target_fill_rate=target)
    assert plan.fill_rate >= target
    assert plan.investment == cheapest_split(system, lambda rates: rates @ [0.2, 0.8] >= target)


def test_tables_grow_past_the_first_guess():
    """One busy repair line has the tail of an M/M/1 queue: backorders are 9 × 0.9^stock."""
    system = {"demand_rate": 0.9, "depot_repair_time": 1, "repair_servers": 1}
    plan = rotables.optimize(**system, unit_cost=1, target_backorders=1e-3)
    assert plan.investment == np.ceil(np.log(1e-3 / 9) / np.log(0.9))


def test_later_rounds_of_linearisation_reach_the_optimum():
    for seed, target in ((1, 0.5), (1, 0.55), (1, 0.7)):
        plans, fleet = every_plan(seed), {"fleet_size": [3, 2], "target_availability": target}
        plan = rotables.optimize(**catalogue(2, seed), **fleet, time_limit=0)
        assert plan.investment == plans["cost"][plans["availability"] >= target].min()


@pytest.mark.parametrize(
    ("module", "search", "goal"),
    [
        ("aim", "within_budget", {"budget": 60}),
        ("aim", "within_loss", {"target_backorders": 0.5}),
        ("chords", "search_by_chords", {"target_availability": 0.9, "fleet_size": [3, 2]}),
    ],
)
def test_a_bound_above_the_plan_is_never_called_optimal(monkeypatch, module, search, goal):
    module = importlib.import_module(f"rotables.planning.budget.{module}")
    sound = getattr(module, search)

    def raised(*arguments):
        *rest, bound = sound(*arguments)
        return *rest, 1.01 * bound

    monkeypatch.setattr(module, search, raised)
    with pytest.raises(rotables.SelfCheckError, match=r"lower bound of .* lies above"):
        rotables.optimize(**catalogue(2), **goal)


def test_200_parts_reach_the_optimum_of_a_dynamic_programme():
    work = catalogue(200)
    table = rotables.stock_table(
        **without(work, "unit_cost"), max_depot_stock=15, max_base_stock=15
    )
    losses = (table[:, 0, :, :, None] + table[:, 1, :, None]).reshape(200, -1)
    units, budget = np.indices((16, 16, 16)).sum(0).ravel(), 9000
    best = np.zeros(budget + 1)
    for loss, price in zip(losses, work["unit_cost"], strict=True):
        trials = [
            np.append(np.full(n * price, np.inf), best + loss[units == n].min())[: budget + 1]
            for n in range(16)
        ]
        best = np.min(trials, 0)
    assert rotables.optimize(**work, budget=budget).backorders == pytest.approx(best[-1], 1e-7)
    quick = rotables.optimize(**work, budget=budget, time_limit=0)
    assert quick.bound <= best[-1] <= quick.backorders * (1 + 1e-12) <= 1.001 * best[-1]


def test_sherbrookes_points():
    cases = [case for case in published_cases() if case["source"].startswith("Sherbrooke")]
    for case in cases:
        inputs = case["inputs"]
        budget = inputs["depot_stock"] + 5 * inputs["base_stock"]
        plan = rotables.optimize(
            **without(inputs, "depot_stock", "base_stock"), unit_cost=1, budget=budget
        )
        assert plan.backorders == pytest.approx(case["expected"]["backorders.sum()"], abs=1e-6)
    # Four and five units lie above the hull.
    assert plan.curve["investment"].to_pylist()[:7] == [0, 1, 2, 3, 6, 7, 8]
    assert plan.curve["buys"][4].as_py() == "depot -2; 0 +1; 1 +1; 2 +1; 3 +1; 4 +1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "system"),
    [
        ("two_echelon", without(LUMPY, "depot_stock", "base_stock")),
        (
            "two_echelon",
            {"demand_rate": [0.1, 0.05, 0.02], "depot_repair_time": 10, "repair_servers": 2},
        ),
        (
            "site_dependent",
            {"demand_rate": [0.02, 0.01], "depot_repair_time": [50, 10], "ship_time": 2},
        ),
    ],
)
def test_other_options_and_models(model, system):
    plan = rotables.optimize(**system, model=model, unit_cost=1, budget=6)
    stocks = (
        np.indices((7,) * (1 + len(system["demand_rate"])))
        .reshape(1 + len(system["demand_rate"]), -1)
        .T
    )
    stocks = stocks[(stocks.sum(1) == 6) & (stocks[:, 0] >= system.get("order_quantity", 1) - 1)]
    everything = getattr(rotables, model)(
        **system, depot_stock=stocks[:, 0], base_stock=stocks[:, 1:]
    )
    assert plan.backorders == pytest.approx(everything.backorders.sum(1).min(), 1e-9)


def test_owned_stock_and_limits():
    work = catalogue(2) | {"depot_stock": [5, 0], "base_stock": [[0, 60], [1, 0]]}
    nothing = rotables.optimize(**work, budget=0, keep_stock=True)
    assert (nothing.depot_stock.tolist(), nothing.base_stock.tolist()) == (
        [5, 0],
        work["base_stock"],
    )
    more = rotables.optimize(**work, budget=100, keep_stock=True, max_depot_stock=[5, 0])
    assert 0 < more.spent <= 100
    assert more.depot_stock.tolist() == [5, 0]
    assert (more.base_stock >= work["base_stock"]).all()
    assert rotables.optimize(**work, target_backorders=99, min_base_stock=2).base_stock.min() == 2


def test_degenerate_catalogues():
    work = catalogue(3) | {"unit_cost": [0, 5, 5]}
    work["demand_rate"][2] = 0
    with pytest.warns(rotables.InputWarning, match="unit_cost of 0"):
        free = rotables.optimize(**work, budget=0)
    assert (free.investment, free.depot_stock[1:].sum()) == (0, 0)
    assert free.table["backorders"][0].as_py() < 1e-7
    rich = rotables.optimize(**work | {"unit_cost": 5}, budget=1e9)
    assert rich.backorders < 1e-7
    assert rich.base_stock[2].sum() == 0
    assert rich.spent < 1000
    idle = rotables.optimize(demand_rate=0, depot_repair_time=1, unit_cost=1, target_fill_rate=0.9)
    assert (idle.investment, len(idle.curve)) == (0, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "needs one of budget"),
        ({"budget": 5, "target_backorders": 1}, "not budget and target_backorders"),
        ({"budget": -1}, "budget is -1"),
        ({"budget": 5, "unit_cost": None}, "unit_cost is missing"),
        ({"budget": 5, "min_base_stock": 3}, "least stock allowed costs"),
        ({"budget": 5, "min_base_stock": 3, "max_base_stock": 2}, "max_base_stock: 2 is below"),
        ({"budget": 5, "keep_stock": True}, "keep_stock needs it"),
        ({"target_backorders": 0}, "no plan reaches"),
        ({"target_fill_rate": 1}, "no plan reaches"),
        ({"target_backorders": 0.01, "max_base_stock": 0}, "no plan reaches"),
        ({"target_availability": 0.9}, "needs a fleet_size"),
        ({"target_availability": 1, "fleet_size": 3}, "no plan reaches"),
        ({"budget": 5, "ship_tme": 1}, "Did you mean ship_time"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(rotables.InputError, match=message):
        rotables.optimize(**catalogue(2) | change)


def test_the_plan_evaluates_to_the_same_figures_and_the_curve_replays(cli, parts):
    cli("optimize", "input=parts.csv", "budget=9000", "output=plan.csv", "curve=curve.csv")
    cli("evaluate", "input=plan.csv", "output=again.csv")
    # The levels to type in are results of a plan, which an evaluation does not give.
    assert_same_tables(read_table("again.csv"), read_table("plan.csv").drop_columns(list(LEVELS)))
    assert column("plan.csv", "base_stock_before") == [1, 2, 1, 0, 2, 1]

    curve, source = read_table("curve.csv").to_pylist(), read_table(parts).to_pydict()
    assert (np.diff([step["backorders"] for step in curve]) < 0).all()
    stock = {}
    for step in curve[1:16]:
        for move in step["buys"].split("; "):
            site, change = move.split()
            stock[step["part"], site] = stock.get((step["part"], site), 0) + int(change)
    rows = list(zip(source["part"], source["base"], strict=True))
    source["depot_stock"] = [stock.get((part, "depot"), 0) for part, _ in rows]
    source["base_stock"] = [stock.get(row, 0) for row in rows]
    replayed = rotables.optimize(source, budget=0, keep_stock=True)
    for name in ("investment", "backorders", "availability"):
        assert getattr(replayed, name) == pytest.approx(curve[15][name])


def test_budgets_can_be_swept(cli, parts):
    cli("optimize", "-m", "input=parts.csv", "budget=0,5000", "output=out.csv")
    assert column("out.csv", "budget") == [0] * 6 + [5000] * 6
    assert sum(column("out.csv", "base_stock")[:6]) == 0
    assert "needs one of budget" in cli("optimize", "input=parts.csv", fails=True).err


def test_the_bundled_fleet_is_labelled_and_can_be_bettered(cli):
    assert cli("example").out == FLEET.read_text("utf-8")
    assert set(column(FLEET, "note")) == {"made up"}
    assert "proven optimal" in cli("optimize", "output=plan.csv").out
