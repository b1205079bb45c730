"""Histories as planners keep them. Each gives the clean file's rates, or a question."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rotables
from helpers import ROOT
from rotables import InputError, InputWarning

CASES = ROOT / "tests/cases/exports"
RATES = ["demand_rate", "variance_to_mean", "demand_rate_cv"]
pytestmark = pytest.mark.filterwarnings("ignore::rotables.InputWarning")


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


def rates(source, **keys):
    table = rotables.fit(source, **keys)
    return np.array([table[name].to_numpy() for name in RATES])


def units(source, **keys):
    """The first part's, in a unit of time."""
    rate, ratio, _ = rates(source, **keys)[:, 0]
    return rate * (ratio + 1) / 2


def said(source, **keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        account = rotables.fit(source, **keys).schema.metadata[b"account"].decode()
    return "\n".join([account, *(str(warning.message) for warning in caught)])


def test_the_clean_files():
    assert units("records_clean.csv", period="month") == pytest.approx(3.70, abs=0.005)
    assert units("months_clean.csv") == pytest.approx(5.22, abs=0.005)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("records_qty_used", {}),
        ("records_drawn", {"columns": {"quantity": "Drawn"}}),
        ("ledger_negative", {}),
        ("ledger_movements", {}),
        ("ledger_trailing_minus", {}),
        ("ledger_in_out", {}),
        ("ledger_in_out", {"columns": {"quantity": "Out Qty"}}),
        ("ledger_signs_only", {"demand_sign": "negative"}),
        ("records_mixed_units", {"columns": {"unit": "none"}}),
    ],
)
def test_ledgers_give_the_clean_rates(name, keys):
    expected = rates("records_clean.csv", period="month")
    np.testing.assert_allclose(rates(f"{name}.csv", period="month", **keys), expected)


@pytest.mark.parametrize(
    "name",
    [
        *("maintenance_cost", "maintenance_text", "april_to_march", "fiscal_p01", "fiscal_001"),
        "relative_months",
    ],
)
def test_periods_give_the_clean_rates(name):
    np.testing.assert_allclose(rates(f"{name}.csv"), rates("months_clean.csv"))
    assert rotables.fit(f"{name}.csv")["rate_unit"][0].as_py() == "month"


@pytest.mark.parametrize(
    "headers",
    [
        [f"Week-{n}" for n in range(1, 13)],
        [f"Month - {n}" for n in range(12, 0, -1)],
        [f"FY{23 + (n > 12)} P{(n - 1) % 12 + 1}" for n in range(7, 19)],
        ["Okt", "Nov", "Dez", "Jan", "Feb", "März", "Apr", "Mai", "Juni", "Juli", "Aug", "Sept"],
    ],
    ids=lambda headers: headers[0],
)
@pytest.mark.parametrize("order", [1, -1])
def test_more_periods_in_either_order(headers, order):
    clean = pd.read_csv("months_clean.csv").set_index("part")
    if order < 0 and headers[0] == "Week-1":
        return  # From Week-12 down, the hyphens are minus signs.
    found = rates(clean.set_axis(headers, axis=1).iloc[:, ::order])
    np.testing.assert_allclose(found, rates(clean))


@pytest.mark.parametrize(
    ("name", "expected", "unit"),
    [
        ("four_weekly", 1.305, "week"),
        ("split_years", 13.1, "year"),
        ("split_years_recent", 13.1, "year"),
        ("year_and_month", 5, "month"),
        ("year_rows", 5, "month"),
        ("year_to_date", 10.03, "month"),
        ("na", 5.66, "month"),
    ],
)
def test_units_in_a_period(name, expected, unit):
    assert units(f"{name}.csv") == pytest.approx(expected, 0.004)
    assert rotables.fit(f"{name}.csv")["rate_unit"][0].as_py() == unit


def test_one_series_is_one_part():
    series = pd.read_csv("one_series.csv")
    np.testing.assert_allclose(rates(series), rates(series.assign(part="seal")))
    with pytest.raises(InputError, match="no column 'part'"):
        rotables.fit(series.assign(Thing=list("abab")))


@pytest.mark.parametrize(
    ("name", "question"),
    [
        ("records_drawn", r"'Drawn'.*columns=\{\"quantity\""),
        ("ledger_signs_only", "demand_sign="),
        ("records_mixed_units", "row 7: part seal is counted in BOX, and in EA"),
        ("blanks", "blanks="),
        ("e_2042", "row 7: the date '2042-04-11'.*history_to=\"2025-12-31\".*history_from"),
        ("e_2002", "row 7: the date '2002-04-11'.*history_from=\"2024-01-01\".*history_to"),
    ],
)
def test_a_guess_needs_evidence(name, question):
    with pytest.raises(InputError, match=question):
        rotables.fit(f"{name}.csv")


def test_the_answers():
    np.testing.assert_allclose(rates("blanks.csv", blanks="zero"), rates("months_clean.csv"))
    assert units("blanks.csv", blanks="unobserved") == pytest.approx(6.62, abs=0.005)
    without_it = rates(pd.read_csv("removals.csv").drop(index=5))
    for name, keys in [
        ("e_2042", {"history_to": "2025-12-31"}),
        ("e_2002", {"history_from": 2024}),
    ]:
        np.testing.assert_allclose(rates(f"{name}.csv", **keys), without_it)
        assert "1 records lie outside the span" in said(f"{name}.csv", **keys)
    assert "over 36 months from 2023" in said("removals.csv", history_from="2023")
    assert "6 months, from 2023-10" in said("months_clean.csv", history_from="2023-10")


def test_a_fiscal_period_of_unknown_length_is_asked_about():
    half_a_year = pd.read_csv("fiscal_p01.csv").iloc[:, :7]
    with pytest.raises(InputError, match="period="):
        rotables.fit(half_a_year)
    assert rotables.fit(half_a_year, period="month")["rate_unit"][0].as_py() == "month"


def test_kinds_are_counted_aloud_and_unknown_ones_asked_about():
    assert "3 of '101' left out (68 units)" in said("ledger_movements.csv")
    ledger = pd.read_csv("ledger_movements.csv").replace({"Movement Type": {102: 311, 262: "Loan"}})
    with pytest.raises(InputError, match=r"(?s)2 things.*\"311\": \"issue\".*\"loan\": \"issue\""):
        rotables.fit(ledger)
    found = rates(ledger, movements={311: "ignore", "loan": "return"})
    np.testing.assert_allclose(found, rates("records_clean.csv"))


def test_kinds_are_known_by_their_words():
    records = pd.read_csv("removals.csv")
    both = pd.concat([records.assign(Action="Removal"), records.assign(Action="Install")])
    np.testing.assert_allclose(rates(both), rates(records))


def test_a_year_that_only_describes_a_part_is_passed_through():
    clean = pd.read_csv("relative_months.csv")
    np.testing.assert_allclose(rates(clean.assign(Year=[1998, 2011])), rates(clean))


def test_numbers_that_could_be_no_quantity_are_not_asked_about():
    records = pd.read_csv("removals.csv").drop(columns="Qty")
    others = {"Job": 7_000 + 3 * records.index, "WO no": records.index % 7, "Price": records.index}
    np.testing.assert_allclose(rates(records.assign(**others)), rates("removals.csv"))


def test_a_column_called_depot_is_the_site_and_a_varying_one_is_dropped():
    assert rotables.fit("h_removals.csv").equals(rotables.fit("removals.csv"))
    assert rotables.fit("removals.csv", parts="h_parts.csv").equals(rotables.fit("removals.csv"))
    assert "are dropped: Work order, Tram, Price" in said(
        ROOT / "conf/examples/exports/removals.csv"
    )


def test_lumpiness_rests_on_a_parts_own_records():
    found = rotables.fit("c_removals.csv", parts={"part": ["P1", "P2", "P3"]}).to_pandas()
    assert found.groupby("part")["variance_to_mean"].max().gt(1).tolist() == [True, False, False]


@pytest.mark.parametrize("size", [2, 500])
def test_one_record_barely_moves_the_other_parts(size):
    records = pd.read_csv("tram_clean/removals.csv", dtype={"part": str})

    def by_part(history):
        return rotables.fit(history).to_pandas().groupby("part")["demand_rate"].sum()

    before = by_part(records)
    for part in before.sort_values().index[[0, 20, -2, -1]]:
        extra = pd.DataFrame([[part, "NOR", "2025-11-03", size]], columns=records.columns)
        after = by_part(pd.concat([records, extra]))
        np.testing.assert_allclose(after.drop(part), before.drop(part), 0.02)


def spend(name, **keys):
    return rotables.optimize(
        rotables.fit(name), model="single_location", target_fill_rate=0.95, **keys
    ).spent


def test_lead_times_in_another_unit():
    expected = spend("lead_time_days.csv")
    assert spend("lead_time_one_word.csv") == expected
    with pytest.raises(InputError, match=r"'Lead time' states no unit.*time_unit="):
        spend("lead_time_bare.csv")
    assert spend("lead_time_bare.csv", time_unit="day") == expected
    keys = {"model": "single_location", "target_fill_rate": 0.95, "time_unit": "day"}
    assert rotables.optimize(history="lead_time_bare.csv", **keys).spent == expected


def backtest(source, **keys):
    return rotables.backtest(source, **{"holdout": 6, "target_fill_rate": 0.95} | keys)


def test_a_backtest_invents_no_lead_time():
    with pytest.raises(InputError, match="procurement_lead_time="):
        backtest("lead_time_none.csv")
    with pytest.raises(InputError, match=r"lead_time_blank.csv.*pump.*procurement_lead_time"):
        backtest("lead_time_blank.csv")


def test_a_backtest_counts_the_parts_with_no_earlier_demand(tmp_path):
    result = backtest("new_part.csv", report=tmp_path / "report.html")
    assert result.delivered_fill_rate_all == pytest.approx(result.delivered_fill_rate * 32 / 62)
    assert f"{result.delivered_fill_rate_all:.1%}" in Path(tmp_path / "report.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("pattern", "factor"),
    [("trend", 1.06 ** np.arange(36)), ("season of 12", np.tile([1] * 9 + [6] * 3, 3))],
    ids=["trend", "season"],
)
def test_a_backtest_names_what_explains_a_shortfall(pattern, factor):
    demand = np.random.default_rng(0).poisson(2 * factor, (20, 36))
    history = {f"m{n + 1}": cells for n, cells in enumerate(demand.T)}
    with pytest.warns(InputWarning, match=pattern):
        backtest({"part": range(20), "lead_time": [1] * 20} | history, target_fill_rate=0.8)
