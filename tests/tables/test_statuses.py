"""Stock lists by status, and histories and rates joined to the other tables."""

import warnings

import pandas as pd
import pytest

import rotables
from helpers import ROOT, assert_same_tables
from rotables import InputError, InputWarning

ONES = {"base_stock": 1, "depot_stock": 1}
PLAN = {"parts": "b_parts.csv", "bases": "b_sites.csv", "depot": "CW", "target_fill_rate": 0.95}
STORE = {"model": "single_location", "target_fill_rate": 0.95}
NETWORK = {"parts": "parts.csv", "bases": "sites.csv"}


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(ROOT / "tests/cases/exports")


def plan(stock, **keys):
    return rotables.optimize(stock, **PLAN | {"keep_stock": True} | keys)


def bought(plan):
    lines = plan.purchases.to_pydict()
    return dict(zip(lines["base"], lines["quantity"], strict=True))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *((name, {}) for name in ("b_position", "b_status", "b_columns", "h_depot", "h_total")),
        ("b_serials", {"statuses": {"cage7": "on_hand"}}),
    ],
)
def test_every_form_of_a_stock_list_gives_the_same_position(name, keys):
    with warnings.catch_warnings(action="error"):
        result = plan(f"{name}.csv", **keys)
    today = result.today.table.to_pydict()
    assert (today["depot_stock"], today["base_stock"]) == ([6, 6], [1, 1])
    assert (today["ship_time"], result.spent) == ([2, 2], 4_000)
    assert rotables.evaluate(result.today.table).backorders == result.today.backorders


def test_the_account_gives_the_units_of_each_status():
    account = "\n".join(plan("b_status.csv").account)
    assert "3 'In repair' as in_repair" in account
    assert "12 'Installed' left out" in account


def test_what_is_unknown_or_does_not_add_up_is_refused():
    with pytest.raises(InputError, match=r"row 11: .*'Cage 7'.*statuses=\{\"cage7\""):
        plan("b_serials.csv")
    with pytest.raises(InputError, match="totals row"):
        plan(pd.read_csv("h_total.csv").replace({"Qty": {8: 9}}).fillna("All"))
    with pytest.raises(InputError, match=r"'Count'.*quantity"):
        plan(pd.read_csv("b_status.csv").rename(columns={"Qty": "Count"}))


def test_a_parts_own_status_is_no_stock_status():
    stock = pd.read_csv("b_position.csv").assign(Status="Active")
    assert plan(stock).spent == 4_000


def sites(**columns):
    return {"part": ["P1"] * 3, "base": ["CW", "NOR", "HAR"]} | columns


def test_a_given_stock_is_used_and_a_difference_is_said():
    stock = sites(stock=[6, 1, 1], in_repair=[5, 0, 0], on_hand=[2, 1, 1])
    with pytest.warns(InputWarning, match="another position in row 0"):
        assert plan(stock).spent == 4_000


def test_on_hand_is_not_added_to_its_own_parts():
    stock = sites(**{"On hand": [6, 1, 1], "Serviceable": [2, 1, 1], "Unserviceable": [4, 0, 0]})
    assert plan(stock).today.investment == 16_000
    with pytest.raises(InputError, match="on_hand"):
        plan(stock | {"Serviceable": [1, 1, 1]})


def test_a_plan_also_buys_what_a_negative_position_lacks():
    at_zero = plan(sites(on_hand=[6, 0, 1], owed=[0, 0, 0]))
    short = sites(on_hand=[6, 0, 1], owed=[0, 2, 0])
    with pytest.warns(InputWarning, match="2 units that are lacking"):
        result = plan(short)
        limited = plan(short, target_fill_rate=None, budget=6_000)
    assert bought(result) == bought(at_zero) | {"NOR": bought(at_zero)["NOR"] + 2}
    assert result.spent == at_zero.spent + 4_000
    assert (limited.spent, limited.investment) == (6_000, 16_000)


def test_only_units_on_hand_are_moved():
    keys = {"move_stock": True, "target_fill_rate": None, "budget": 0}
    free = plan(sites(stock=[9, 0, 0]), **keys)
    held = plan(sites(on_hand=[1, 0, 0], in_repair=[8, 0, 0]), **keys)
    assert sum(free.moves["quantity"].to_pylist()) > sum(held.moves["quantity"].to_pylist()) == 1


@pytest.mark.filterwarnings("ignore::rotables.InputWarning")
def test_an_evaluation_reads_back_with_its_statuses():
    stock = sites(on_hand=[1, 0, 0], in_repair=[8, 0, 0], in_transit=[0, 0, 1], owed=[0, 2, 0])
    bases = pd.read_csv("b_sites.csv").drop(columns="Transit (days)")
    today = rotables.evaluate(stock, parts="b_parts.csv", bases=bases, depot="CW")
    keys = {"target_fill_rate": 0.95, "keep_stock": True, "move_stock": True}
    direct, again = plan(stock, bases=bases, **keys), rotables.optimize(today.table, **keys)
    assert (again.spent, again.backorders) == (direct.spent, direct.backorders)
    assert again.purchases.column_names == direct.purchases.column_names
    assert rotables.optimize(direct.table, **keys).spent == 0


def test_statuses_under_other_headers():
    rows = {"part": ["P1"] * 2, "base": ["CW"] * 2, "Status": ["In stock"] * 2}
    rows |= {"State": ["Serviceable", "BER"], "On hand": [2, 4], "On order": [3, 0]}
    assert plan(rows).today.investment == 10_000
    columns = sites(**{"On hand": [1, 1, 1], "On order": [1, 0, 0], "In shop": [4, 0, 0]})
    with pytest.raises(InputError, match="4 units under 'In shop'"):
        plan(columns)
    assert plan(columns, statuses={"inshop": "in_repair"}).today.investment == 16_000


def test_an_order_that_may_be_on_the_depot_is_warned_of():
    with pytest.warns(InputWarning, match="count twice"):
        plan(sites(on_hand=[6, 0, 1], on_order=[0, 1, 0]))
    with warnings.catch_warnings(action="error"):
        plan(sites(on_hand=[6, 0, 1], on_order=[0, 1, 0], owed=[1, 0, 0]))


def test_one_store():
    assert bought(rotables.optimize("on_order.csv", keep_stock=True, **STORE)) == {"store": 3}
    assert bought(rotables.optimize("supplier_lots.csv", keep_stock=True, **STORE)) == {"store": 30}
    table = rotables.optimize("store_mtbf.csv", model="single_location", min_fill_rate=0.95).table
    assert (table["demand_rate"].to_pylist(), table["stock"].to_pylist()) == ([18, 4], [6, 2])


def test_one_store_serves_all_the_sites_of_a_history():
    stock = {"part": ["P1", "P1", "P2"], "Status": ["RFI", "U/S", "RFI"], "Qty": [1, 1, 1]}
    keys = {"model": "single_location", "parts": "parts.csv"}
    result = rotables.evaluate(stock, history="removals.csv", **keys)
    merged = rotables.fit(pd.read_csv("removals.csv").drop(columns="Site"))
    assert result.table["stock"].to_pylist() == [2, 1]
    assert result.backorders == pytest.approx(
        rotables.evaluate(stock, rates=merged, **keys).backorders
    )


@pytest.mark.parametrize(
    ("name", "assumption"), [("review_period", "continuous"), ("lead_time_spread", "overtake")]
)
def test_what_is_not_modelled_is_named(name, assumption):
    with pytest.warns(InputWarning, match=assumption):
        rotables.evaluate(f"{name}.csv", model="single_location", stock=5, backend="numpy")


def test_a_history_is_a_fit_and_then_its_rates():
    result = rotables.evaluate("stock.csv", history="removals.csv", depot="CW", **NETWORK)
    fitted = rotables.evaluate(
        "stock.csv", rates=rotables.fit("removals.csv"), depot="CW", **NETWORK
    )
    assert result.investment == 7_000
    assert_same_tables(result.table, fitted.table)
    keys = {"parts": "join_parts.csv", "bases": "join_bases.csv"}
    joined = rotables.evaluate("join_stock.csv", rates="join_rates.csv", depot="MAIN", **keys)
    assert (joined.backorders, joined.fill_rate) == pytest.approx((0.294142, 0.4945), 1e-4)


def test_a_lumpy_part_with_repair_and_scrap_is_pooled_and_marked():
    parts = pd.read_csv("parts.csv").assign(**{"Scrap %": 10, "Lead time (days)": 90})
    result = rotables.evaluate(history="c_removals.csv", parts=parts, bases="sites.csv", **ONES)
    assert result.table["method"].to_pylist() == ["pooled_turnaround"] * 2 + [None] * 2
    assert result.table["is_exact"].to_pylist() == [0, 0, 1, 1]
    assert_same_tables(rotables.evaluate(result.table).table, result.table)


def test_a_history_gives_only_the_demand():
    result = rotables.evaluate(history="a_removals.csv", **NETWORK, **ONES)
    assert result.investment == 9_000
    assert result.table["Description"].unique().to_pylist() == ["Door drive", "Sander"]
    assert "Description_2" not in result.table.column_names


def test_a_part_without_records():
    keys = {"parts": "g_parts.csv", "bases": "sites.csv", **ONES}
    by_rates = rotables.evaluate(rotables.fit("removals.csv"), **keys)
    assert by_rates.table["demand_rate"].to_pylist()[2:4] == [0, 0]
    assert any("no demand" in line and "P3" in line for line in by_rates.account)
    assert (
        min(rotables.evaluate(history="removals.csv", **keys).table["demand_rate"].to_pylist()) > 0
    )


def test_a_whole_parts_demand_is_shared_by_fleet_size():
    def rates(**keys):
        return rotables.evaluate(**keys, **ONES).table["demand_rate"].to_pylist()

    assert rates(parts="d_parts.csv", bases="d_sites.csv") == [36, 12]
    with pytest.raises(InputError, match="fleet_size"):
        rates(parts="d_parts.csv", bases="sites.csv")
    assert rates(parts="d_parts.csv", bases="sites.csv", fleet_size=1) == [24, 24]
    at_each = {"demand_rate": "Removals per year"}
    assert rates(parts="d_parts.csv", bases="d_sites.csv", columns=at_each) == [48, 48]
    history = pd.read_csv("removals.csv").drop(columns="Site")
    whole = rotables.fit(history)["demand_rate"].to_pylist()
    shared = rates(parts="parts.csv", bases="d_sites.csv", history=history)
    assert shared == pytest.approx([rate * share for rate in whole for share in (0.75, 0.25)])


def test_a_fit_lends_its_unit_to_no_other_table():
    with pytest.raises(InputError, match=r"f_parts.csv: 'Repair TAT' states no unit.*time_unit="):
        rotables.evaluate(rotables.fit("removals.csv"), parts="f_parts.csv", **ONES)
    result = rotables.evaluate(history="removals.csv", parts="f_parts.csv", time_unit="day", **ONES)
    assert result.backorders == pytest.approx(0.0224, abs=5e-5)


def test_keys_that_contradict_or_have_nothing_to_apply_to():
    with pytest.raises(InputError, match="history and rates"):
        rotables.evaluate(history="removals.csv", rates="join_rates.csv")
    with pytest.raises(InputError, match="blanks is about a history"):
        plan("b_position.csv", blanks="zero")
    with pytest.raises(InputError, match=r"statuses\[\"x\"\] is 'lost'; it must be one of on_hand"):
        plan("b_serials.csv", statuses={"x": "lost"})
