"""Made-up histories, in the forms that people keep them."""

import datetime
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rotables
from helpers import column, read_table
from rotables import InputError, InputWarning

RATES = ["demand_rate", "variance_to_mean", "demand_rate_cv"]
DEMAND = np.array([[3, 0, 0, 5, 1, 0], [0, 0, 2, 0, 0, 9], [0, 0, 0, 0, 0, 0]])
MONTHS = [datetime.date(2023 + (9 + n) // 12, (9 + n) % 12 + 1, 1) for n in range(6)]


def wide(headers, demand=DEMAND):
    return {
        "Part No": list("abc"[: len(demand)]),
        **dict(zip(headers, demand.T.tolist(), strict=True)),
    }


def rates_of(table):
    return np.array([table[name].to_numpy() for name in RATES])


def made_up(parts, periods, ratio, seed=0):
    """Known rates of requisitions, and geometric sizes."""
    rng = np.random.default_rng(seed)
    rate = rng.gamma(2, 0.4, parts)
    count = rng.poisson(rate[:, None], (parts, periods))
    return rate, count + rng.negative_binomial(np.maximum(count, 1), 2 / (ratio + 1)) * (count > 0)


def history_of(demand, **columns):
    periods = {f"week {n + 1}": cells for n, cells in enumerate(demand.T)}
    return {"part": np.arange(len(demand))} | columns | periods


def test_the_fit_recovers_known_parameters():
    rate, demand = made_up(2000, 150, ratio=9)
    fitted, ratio, cv = rates_of(rotables.fit(history_of(demand)))
    units = fitted * (ratio + 1) / 2
    assert units.sum() == pytest.approx(5 * rate.sum(), 0.02)
    allowance = 1 + 8 / (demand > 0).sum(1).clip(1)
    assert np.median(ratio / allowance) == pytest.approx(9, 0.05)
    assert np.corrcoef(units, rate)[0, 1] > 0.95
    assert (np.abs(np.log(units / (5 * rate))) < 2 * cv).mean() > 0.95


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m",
        "%b%y",
        "%B %Y",
        "%m/%Y",
        "%Y%m",
        "%d/%m/%Y",
        "%m/%d/%y",
        "Qty %b-%y",
        "%Y-%m-%d 00:00:00",
    ],
)
def test_months_as_people_spell_them_in_either_order(spelling):
    expected = rates_of(rotables.fit(wide([f"m{n}" for n in range(1, 7)])))
    headers = [month.strftime(spelling) for month in MONTHS]
    for table in (wide(headers), wide(headers[::-1], DEMAND[:, ::-1])):
        found = rotables.fit(table)
        np.testing.assert_allclose(rates_of(found), expected)
        assert found["rate_unit"][0].as_py() == "month"
    assert expected[0, 2] > 0


@pytest.mark.parametrize(
    ("headers", "unit"),
    [
        (["2023Q3", "2023Q4", "2024Q1", "2024Q2", "2024Q3", "2024Q4"], "quarter"),
        (["2020-W51", "2020-W52", "2020-W53", "2021-W01", "2021-W02", "2021-W03"], "week"),
        (list(map(str, range(2019, 2025))), "year"),
    ],
)
def test_other_periods(headers, unit, recwarn):
    assert rotables.fit(wide(headers))["rate_unit"][0].as_py() == unit
    assert not recwarn


def test_records_give_what_their_totals_do_and_other_columns_pass_through():
    part, period = np.nonzero(DEMAND)
    records = {
        "P/N": np.array(list("abc"))[part],
        "Removal date": [MONTHS[n] for n in period],
        "Qty": DEMAND[part, period],
        "Price": 10 * (part + 1),
    }
    found = rotables.fit(pd.DataFrame(records), parts={"part": list("abc")})
    np.testing.assert_allclose(rates_of(found), rates_of(rotables.fit(wide(map(str, MONTHS)))))
    assert found["Price"].to_pylist() == [10, 20, None]


def test_an_ambiguous_day_and_month_needs_the_key():
    records = {"part": ["a"] * 3, "date": ["01/02/2024", "03/07/2024", "11/12/2024"]}
    with pytest.raises(InputError, match=r"'01/02/2024' .* date_order=\"dmy\""):
        rotables.fit(records)
    for order, span in (("dmy", b"315 days"), ("mdy", b"316 days")):
        assert (
            span
            in rotables.fit(records, date_order=order, period="day").schema.metadata[b"account"]
        )
    records["date"][2] = "31/12/2024"
    assert rotables.fit(records)["variance_to_mean"].to_pylist() == [1]
    records["date"][1] = "soon"
    with pytest.raises(InputError, match="row 1, column date: 'soon'"):
        rotables.fit(records)


@pytest.mark.parametrize(
    ("cell", "warning"),
    [(-4, "1 negative quantities, of 4 units"), (None, "1 blank cells"), (0.5, "are fractions")],
)
def test_odd_cells_are_counted_aloud(cell, warning):
    table = wide([f"m{n}" for n in range(1, 7)])
    table["m2"][0] = cell
    with pytest.warns(InputWarning, match=warning):
        assert np.isfinite(rates_of(rotables.fit(table))).all()


def test_a_part_that_enters_service_late_is_fitted_from_then_on():
    _, demand = made_up(50, 60, ratio=2)
    demand[0], demand[1] = 4, np.repeat([0, 4], [45, 15])
    found = rotables.fit(history_of(demand))
    units = (lambda rate, ratio, _: rate * (ratio + 1) / 2)(*rates_of(found))
    assert units[1] == pytest.approx(units[0], 0.2)
    assert b"enter service late" in found.schema.metadata[b"account"]


def records_at_bases(days=900):
    rng = np.random.default_rng(1)
    rates = np.outer(rng.gamma(3, 0.02, 40), [0.7, 0.3])
    part, base = np.indices(rates.shape).reshape(2, -1).repeat(rng.poisson(days * rates.ravel()), 1)
    dates = np.datetime64("2022-01-01") + rng.integers(0, days, len(part))
    return rates, {"part": part, "Station": np.array(["N", "S"])[base], "date": dates}


def test_single_removals_at_bases():
    rates, records = records_at_bases()
    found = rotables.fit(records, period="week")
    assert set(found["variance_to_mean"].to_pylist()) == {1}
    by_base = found["demand_rate"].to_numpy().reshape(-1, 2).sum(0)
    assert sorted(by_base) == pytest.approx(sorted(7 * rates.sum(0)), 0.1)


def test_the_command_feeds_optimize(cli):
    _, demand = made_up(20, 30, ratio=4)
    history = history_of(demand, **{"Lead time": [2] * 20, "Price": range(1, 21)})
    pd.DataFrame(history).to_csv("history.csv", index=False)
    assert "30 weeks" in cli("fit", "input=history.csv", "output=rates.parquet").err
    assert read_table("rates.parquet").equals(rotables.fit("history.csv"))
    keys = "model=single_location", "input=rates.parquet", "target_fill_rate=95%"
    outcome = cli("optimize", *keys, "output=plan.csv")
    assert "times are in weeks, and rates per week. These state no unit" in outcome.err
    assert min(column("plan.csv", "stock")) > 0
    assert "cannot be swept" in cli("fit", "-m", "input=history.csv", fails=True).err


def test_a_backtest_keeps_its_promise_where_poisson_does_not(cli):
    _, demand = made_up(150, 90, ratio=9)
    pd.DataFrame(history_of(demand, lead_time=[3] * 150)).to_csv("history.csv", index=False)
    keys = "input=history.csv", "holdout=30", "target_fill_rate=0.95"
    assert "Delivered fill rate" in cli("backtest", *keys, "output=o.parquet", "report=r.html").out
    result = rotables.backtest("history.csv", holdout=30, target_fill_rate=0.95)
    assert read_table("o.parquet").equals(pickle.loads(pickle.dumps(result)).table)
    fit, poisson = result.table["delivered_fill_rate"].to_pylist()
    assert (0.94 < fit < 0.99, poisson < 0.8) == (True, True)
    assert f"{fit:.1%} delivered" in Path("r.html").read_text("utf-8")


@pytest.mark.slow
def test_a_mix_of_fates_is_replayed_by_the_simulator_to_the_same_result(cli):
    _, demand = made_up(150, 90, ratio=9)
    pd.DataFrame(history_of(demand, lead_time=[3] * 150)).to_csv("history.csv", index=False)
    result = rotables.backtest("history.csv", holdout=30, target_fill_rate=0.95)
    mixed = {"condemnation_fraction": 0.5, "repair_time": 3}
    simulated = rotables.backtest("history.csv", holdout=30, target_fill_rate=0.95, **mixed)
    assert simulated.delivered_fill_rate == pytest.approx(result.delivered_fill_rate, abs=0.004)
    assert simulated.delivered_backorders == pytest.approx(result.delivered_backorders, 0.1)


@pytest.mark.slow
def test_a_backtest_in_a_network():
    _, records = records_at_bases()
    parts = {"part": range(40), "TAT (days)": [30] * 40, "Price": [1] * 40}
    bases = {"Station": ["N", "S"], "Transit (days)": [2, 4]}
    result = rotables.backtest(records, parts=parts, bases=bases, target_fill_rate=0.9)
    assert result.table["delivered_fill_rate"].to_pylist() == pytest.approx([0.92, 0.89], abs=0.04)
