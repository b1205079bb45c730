"""The sentences that a plan draws from its lists must not mislead."""

import re
from pathlib import Path

import pandas as pd

import rotables

STORE = "optimize", "input=parts.csv", "model=single_location", "backend=numpy"
NETWORK = "optimize", "input=parts.csv", "backend=numpy"


def test_kept_stock_is_known_for_such_when_more_is_owed_than_owned(cli):
    Path("parts.csv").write_text(
        "part,demand_rate,repair_time,on_hand,owed,unit_cost\na,0.1,20,0,3,100\nb,0.1,20,2,0,100\n"
    )
    assert "keep_stock" not in cli(*STORE, "target_fill_rate=90%", "keep_stock=true").out
    assert "as if nothing were owned" in cli(*STORE, "target_fill_rate=90%").out


def test_a_surplus_that_the_plan_counts_on_is_said_to_be(cli):
    Path("parts.csv").write_text("part,demand_rate,repair_time,stock,unit_cost\na,0.1,20,100,50\n")
    kept = cli(*STORE, "target_fill_rate=95%", "keep_stock=true").out
    assert "you would not put 94 of today's units" in kept
    assert "counts on all of them" in kept
    assert "The plan buys nothing" in kept
    assert "counts on all of them" not in cli(*STORE, "target_fill_rate=95%").out


def test_only_surplus_units_on_hand_are_offered_for_moving(cli):
    def hint(on_hand, in_repair):
        Path("parts.csv").write_text(
            "part,base,demand_rate,ship_time,depot_repair_time,unit_cost,depot_stock,on_hand,"
            f"in_repair\na,N,0,9,1,100,0,{on_hand},{in_repair}\na,S,1,9,1,100,0,0,0\n"
        )
        return cli(*NETWORK, "target_backorders=0.1", "keep_stock=true").out

    assert "It buys 2 units, for 200.00, while" in hint(on_hand=2, in_repair=3)
    assert "move_stock" not in hint(on_hand=0, in_repair=3)


def test_a_line_that_fills_nothing_is_not_said_to_and_a_bare_part_is_named(cli):
    rows = [f"a,{base},0.02,1,50,1000" for base in "NESW"] + ["b,N,0.001,1,50,9000"]
    header = "part,base,demand_rate,ship_time,depot_repair_time,unit_cost"
    Path("parts.csv").write_text("\n".join([header, *rows]))
    shown = cli(*NETWORK, "budget=1000", "report=report.html").out
    assert "1 of a for depot" in shown
    assert "It is bought to shorten waits" in shown
    assert "leaves 1 part without any stock, which is b" in Path("report.html").read_text("utf-8")


def test_the_lever_that_saves_most_money_is_named_if_it_is_not_the_first(cli):
    """The dear part gets no stock, so its quicker repair saves backorders and fills nothing."""
    parts = {"part": ["dear", "cheap"], "demand_rate": [0.01, 1], "repair_time": [300, 20]}
    pd.DataFrame(parts).assign(unit_cost=[1e6, 100]).to_csv("parts.csv", index=False)
    keys = {"model": "single_location", "backend": "numpy", "target_fill_rate": 0.98}
    levers = rotables.optimize("parts.csv", **keys).levers.to_pandas()
    assert list(levers["part"]) == ["dear", "cheap"]
    money = levers["stock_value_saved"].iloc[1]
    words = f"First shorten the repair time of dear.*about {money:.0f}, shorten .* of cheap"
    assert re.search(words, cli(*STORE, "target_fill_rate=98%").out)
