"""Tables of parts, bases and stock, and several fleets."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rotables
from helpers import ROOT, column, without
from rotables import InputError

FILES = ROOT / "tests/cases/planners"
PARTS = {
    "P/N": ["pump", "pump", "radar"],
    "Fleet": ["jet", "prop", "jet"],
    "MTBF": [1000, 2000, 500],
    "QPA": [2, 1, 1],
    "TAT": [20, 20, 30],
    "Price": [10, 10, 25],
}
BASES = {
    "Site": ["North", "North", "South"],
    "Fleet": ["jet", "prop", "prop"],
    "Aircraft": [3, 5, 2],
    "Utilisation": [8, 4, 5],
    "Transit": [1, 1, 2],
}
STOCK = {"P/N": ["pump", "pump", "radar"], "Site": ["North", "HQ", "HQ"], "Qty": [1, 2, 1]}


def evaluate(stock=STOCK, **changes):
    given = {"parts": PARTS, "bases": BASES, "depot": "HQ", "backend": "numpy"}
    return rotables.evaluate(stock, **given | changes)


def test_the_airline_needs_only_its_depot_and_reads_back(cli):
    outcome = cli("evaluate", f"input={FILES / 'airline.xlsx'}", "depot=MAIN", "output=out.csv")
    assert len(column("out.csv", "part")) == 200
    assert "Total backorders    36.238533" in outcome.out
    assert "not used: 'Description', 'Essentiality'" in outcome.err
    assert cli("evaluate", "input=out.csv", "output=out2.csv").out.endswith(outcome.out[30:])
    assert "add depot=MAIN" in cli("evaluate", f"input={FILES / 'airline.xlsx'}", fails=True).err


def test_demand_and_availability_by_fleet():
    found = evaluate()
    table = found.table.to_pydict()
    jet, prop = 3 * 8 * 2 / 1000, 5 * 4 / 2000
    assert table["demand_rate"] == pytest.approx([jet + prop, 2 * 5 / 2000, 3 * 8 / 500])
    assert (table["depot_stock"], table["base_stock"]) == ([2, 2, 1], [1, 0, 0])
    north, south, radar = table["backorders"]
    jets = (1 - north * jet / (jet + prop) / 6) ** 2 * (1 - radar / 3)
    props = (5 * (1 - north * prop / (jet + prop) / 5) + 2 * (1 - south / 2)) / 7
    assert found.availability_by_fleet == pytest.approx({"jet": jets, "prop": props})
    assert found.availability == pytest.approx(0.3 * jets + 0.7 * props)
    assert rotables.evaluate(found.table, backend="numpy").table.equals(found.table)


def test_a_plan_for_several_fleets_matches_brute_force():
    costs = []
    for stocks in np.ndindex(3, 3, 2, 4, 4):
        if (cost := np.dot(stocks, [10, 10, 10, 25, 25])) <= 110:
            costs.append((cost, stocks))
    plan = rotables.optimize(parts=PARTS, bases=BASES, target_availability=0.95)
    assert plan.availability >= 0.95
    assert plan.curve["availability"][-1].as_py() == pytest.approx(1, abs=1e-6)
    flat = evaluate().table.to_pydict()
    for cost, (depot, north, south, radar_depot, radar) in costs:
        if plan.investment - 25 <= cost < plan.investment:
            stocks = {
                "depot_stock": [depot, depot, radar_depot],
                "base_stock": [north, south, radar],
            }
            assert rotables.evaluate(flat | stocks, backend="numpy").availability < 0.95


def test_every_verb_and_a_sweep_take_the_three_tables(cli):
    for name, table in (("parts", PARTS), ("bases", BASES), ("stock", STOCK)):
        pd.DataFrame(table).to_csv(f"{name}.csv", index=False)
    keys = "parts=parts.csv", "bases=bases.csv", "input=stock.csv", "depot=hq", "output=o.csv"
    cli("evaluate", "-m", *keys, "scale.mtbf=1,0.5", "backend=numpy")
    rates = column("o.csv", "demand_rate")
    assert rates[3:] == pytest.approx(2 * np.array(rates[:3]))
    cli("simulate", *keys, "relative_half_width=1")
    assert sum(column("o.csv", "backorders")) == pytest.approx(evaluate().backorders, 0.1)
    cli("optimize", *keys, "budget=0", "keep_stock=true", "report=r.html")
    assert column("o.csv", "base_stock") == [1, 0, 0]
    assert "is the input parts=" in cli("evaluate", *keys[:-1], "output=parts.csv", fails=True).err


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["pump", "radar"]),
            st.sampled_from(["North", "South", "HQ"]),
            st.integers(0, 5),
        ),
        max_size=8,
    )
)
def test_no_stock_vanishes(rows):
    """Rows may repeat, and stock may lie where no fleet uses the part."""
    rows = [("pump", "HQ", 0), *rows]
    found = evaluate(dict(zip(STOCK, map(list, zip(*rows, strict=True)), strict=True)))
    assert found.investment == sum(n * {"pump": 10, "radar": 25}[part] for part, _, n in rows)
    repeats = len({row[:2] for row in rows}) < len(rows)
    assert ("repeat a part and base" in " ".join(found.account)) == repeats


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stock": STOCK | {"P/N": ["pump", "pmup", "radar"]}}, "'pmup' is not in The parts.*pump"),
        ({"stock": STOCK | {"Site": ["East", "HQ", "HQ"]}}, "'East' is not in The bases"),
        ({"stock": STOCK | {"Qty": [1, None, 1]}}, "row 1, column base_stock .Qty.: empty"),
        ({"depot": "MAIN"}, "no such base"),
        ({"parts": PARTS | {"Fleet": ["jet", "prop", "jets"]}}, "operates 'jets'"),
        ({"bases": BASES | {"Fleet": ["jet", "prop", "Prop"]}}, "row 2, .* is of 'Prop'"),
        ({"bases": BASES | {"Fleet": ["jet", "prop", "prop."]}}, "row 2, .* is of 'prop.'"),
        ({"parts": PARTS | {"Fleet": ["jet", "jet", "jet"]}}, "duplicate"),
        ({"parts": PARTS | {"TAT": [20, 25, 30]}}, "row 1, .* 25 conflicts with 20"),
        ({"parts": PARTS | {"MTBF": [1000, 2000, None]}}, "radar at North, column mtbf: empty"),
        ({"parts": PARTS | {"ship_time": [1, 1, 1]}}, "ship_time is in both"),
        ({"bases": without(BASES, "Utilisation")}, "column utilisation is missing"),
        (
            {
                "parts": without(PARTS, "MTBF") | {"MTBF (cycles)": [1, 1, 1]},
                "bases": without(BASES, "Utilisation") | {"FH per year": [1, 1, 1]},
            },
            "has cycles, but .* has hours",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        evaluate(**changes)


def test_a_fleet_that_no_part_names_draws_a_warning():
    with pytest.warns(rotables.InputWarning, match="is of 'porp'.* only the common parts"):
        evaluate(bases=BASES | {"Fleet": ["jet", "prop", "porp"]})


def test_a_value_for_a_part_at_a_base_wins():
    table = evaluate(STOCK | {"ship_time": [7, None, None], "TAT": [None, None, 9]}).table
    assert table["ship_time"].to_pylist() == [7, 2, 1]
    assert table["depot_repair_time"].to_pylist() == [20, 20, 9]


def test_rates_beside_parts_and_bases():
    rates = {"part": ["pump", "radar"], "base": ["South", "North"], "demand_rate": [0.1, 0.2]}
    stocks = {"depot_stock": 0, "base_stock": 0}
    found = evaluate(rates, parts=without(PARTS, "MTBF"), depot=None, **stocks)
    assert found.table["backorders"].to_pylist() == pytest.approx([0, 2.2, 6.2])


def test_the_depot_as_a_row_of_one_table():
    with pytest.raises(InputError, match='add depot="DEPOT"'):
        rotables.evaluate(FILES / "depot_row.csv")
    found = rotables.evaluate(FILES / "depot_row.csv", depot="DEPOT", backend="numpy")
    clean = rotables.evaluate(ROOT / "tests/cases/clean.csv", backend="numpy")
    assert found.table["backorders"] == clean.table["backorders"][:2]


def test_one_location_takes_parts_and_stock():
    parts = {"part": ["a", "b"], "demand_rate": [1, 2], "TAT": [1, 1]}
    stock = {"part": ["a", "a"], "On hand": [1, 2]}
    found = rotables.evaluate(stock, parts=parts, model="single_location", backend="numpy")
    assert found.table["stock"].to_pylist() == [3, 0]


def test_a_join_past_the_limit_is_refused_before_it_is_built():
    many = [str(n) for n in range(30_000)]
    with pytest.raises(InputError, match=r"900,000,000 pairs .* the limit is 5,000,000"):
        rotables.evaluate(parts={"part": many}, bases={"base": many})
