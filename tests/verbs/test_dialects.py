"""One made-up operator, written out in many dialects. Each gives the clean tables' buy list."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rotables
from helpers import ROOT, read_table
from rotables.verbs.declared import FROM_EXPORTS

PARTS = [f"00{n}" for n in range(71, 79)]
SITES = ["East", "West", "Port"]
STATUSES = {
    "on_hand": ["Serviceable", "RFI", "SOH", "In stock"],
    "in_repair": ["U/S", "Under repair", "AWAITING REPAIR"],
    "in_transit": ["In transit", "Shipped"],
    "on_order": ["Open PO", "Due in"],
    "owed": ["Backorders", "Due out"],
    "ignore": ["Installed", "Condemned"],
}
ANSWERS = {
    "demand_sign": "demand_sign=negative",
    "time_unit": "time_unit=day",
    "columns.quantity": "columns.quantity=Drawn",
    "history_to": "history_to=2024-12-31",
    "statuses.prüfung": "statuses.prüfung=in_repair",
    "movements.311": "movements.311=ignore",
    "depot": "depot=HQ",
}
"""What the planner would say, if asked."""


def operator():
    rng = np.random.default_rng(0)
    parts = pd.DataFrame({"part": PARTS, "unit_cost": rng.integers(5, 90, 8) * 100.5})
    parts["depot_repair_time (days)"] = rng.integers(2, 9, 8) * 7
    sites = pd.DataFrame({"base": SITES, "ship_time (days)": [7, 14, 7]})
    days = np.sort([0, 1095, *rng.integers(0, 1096, 248)]) + np.datetime64("2022-01-01")
    records = pd.DataFrame({"date": days, "part": rng.choice(PARTS[:-1], 250)})
    records["base"] = rng.choice(SITES, 250)
    records["quantity"] = np.where(records["part"] == PARTS[0], rng.integers(1, 4, 250), 1)
    stock = pd.DataFrame([(p, s) for p in PARTS for s in ["HQ", *SITES]], columns=["part", "base"])
    stock = stock.assign(**{name: rng.binomial(2, 0.2, 32) for name in STATUSES})
    stock["on_order"] *= stock["base"] == "HQ"
    stock["owed"] = np.minimum(stock["owed"], stock["on_hand"])
    return parts, sites, stock, records


def buy_list(table):
    return sorted(
        zip(*(table[name].to_pylist() for name in ("part", "base", "quantity")), strict=True)
    )


@pytest.fixture(scope="module")
def clean_list():
    parts, sites, stock, records = operator()
    position = stock[list(STATUSES)] @ [1, 1, 1, 1, -1, 0]
    tables = {"parts": parts, "bases": sites, "history": records, "depot": "HQ"}
    listed = stock[["part", "base"]].assign(stock=position)
    return buy_list(
        rotables.optimize(listed, **tables, target_fill_rate=0.9, keep_stock=True).purchases
    )


def stock_list(stock, rng):
    words = {name: str(rng.choice(choices)) for name, choices in STATUSES.items()}
    form = rng.choice(["columns", "rows", "serials"])
    if form != "columns" and rng.random() < 0.5:
        words["in_repair"] = "Prüfung"
    stock = stock.rename(columns=words)
    if form != "columns":
        stock = stock.melt(["part", "base"], var_name="Condition", value_name="Qty").query(
            "Qty > 0"
        )
    if form == "serials":
        stock = stock.loc[stock.index.repeat(stock["Qty"])].drop(columns="Qty")
        return stock.assign(Serial=[f"S{n}" for n in range(len(stock))])
    total = {"part": "Grand total", **stock.select_dtypes("number").sum()}
    return pd.concat([stock.sample(frac=1, random_state=rng), pd.DataFrame([total])])


def ledger(records, rng):

    others = records.sample(120, random_state=rng).assign(quantity=5)
    form = rng.choice(["plain", "drawn", "negative", "signs", "kinds", "in and out"])
    out = records.assign(quantity=-records["quantity"])
    if form == "signs":
        records = pd.concat([out, others])
    elif form == "kinds":
        kinds = rng.choice([101, 262, 311], len(others))
        records = pd.concat([out.assign(Mvt=261), others.assign(Mvt=kinds, base="HQ")])
        records["quantity"] = [f"{-q}-" if q < 0 else q for q in records["quantity"]]
    elif form == "in and out":
        renamed = [(out, "Out Qty"), (others, "In Qty")]
        records = pd.concat([rows.rename(columns={"quantity": name}) for rows, name in renamed])
    elif form != "plain":
        records = out if form == "negative" else records.rename(columns={"quantity": "Drawn"})
    if rng.random() < 0.3:
        records = pd.concat([records, records[:1].assign(date=np.datetime64("2042-03-15"))])
    spelling = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%Y", "%Y%m%d 08:15"])
    records["date"] = records["date"].dt.strftime(str(spelling))
    return records.sample(frac=1, random_state=rng).assign(Job=range(5001, 5001 + len(records)))


def exports(rng):
    parts, sites, stock, records = operator()
    unit, days = [(" (days)", 1), (" (weeks)", 7), ("Days", 1), ("", 1)][rng.integers(4)]
    parts[f"TAT{unit}" if unit != "Days" else "RepairTimeDays"] = (
        parts.pop(parts.columns[-1]) // days
    )
    sites[f"TransitTime{unit}"] = sites.pop(sites.columns[-1]) // days
    tables = {"parts": parts, "sites": sites, "stock": stock_list(stock, rng)}
    tables["removals"] = ledger(records, rng)
    headers = {
        "part": ["Part No", "Material", "ITEM CODE"],
        "base": ["Location", "Depot", "Station"],
        "unit_cost": ["Unit price (EUR)", "Price"],
        "date": ["Posting Date", "Removal date"],
        "quantity": ["Qty", "Qty Used"],
    }
    return {
        name: table.rename(columns={k: str(rng.choice(words)) for k, words in headers.items()})
        for name, table in tables.items()
    }


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 16))]
)
def test_a_dialect_gives_the_clean_list_at_the_second_command(cli, clean_list, seed):
    from rotables.cli.main import main

    rng = np.random.default_rng(seed)
    keys = ["target_fill_rate=90%", "keep_stock=true", "purchases=buy.csv"]
    keys += ["depot=HQ"] * (seed % 3 > 0)
    if seed % 4 == 3:
        with pd.ExcelWriter("book.xlsx") as book:
            for name, table in exports(rng).items():
                table.to_excel(book, sheet_name=name.title(), index=False)
        keys.append("input=book.xlsx")
    else:
        for name, table in exports(rng).items():
            sep, decimal = [(",", "."), (";", ","), ("\t", ".")][rng.integers(3)]
            table.to_csv(f"{name}.csv", sep=sep, decimal=decimal, index=False)
        keys += ["parts=parts.csv", "bases=sites.csv", "input=stock.csv", "history=removals.csv"]
    if main(["optimize", *keys]):
        asked = cli("optimize", *keys, fails=True).err
        answers = [v for k, v in ANSWERS.items() if re.search(rf"\b{k}=", asked)]
        assert answers, asked
        cli("optimize", *keys, *answers)
    assert buy_list(read_table("buy.csv")) == clean_list


def test_the_example_of_exports_plans_in_one_command(cli, monkeypatch):
    cli("example", "output=tram")
    assert "replaces no file" in cli("example", "output=tram", fails=True).err
    monkeypatch.chdir("tram")
    outcome = cli("optimize", *shlex.split(FROM_EXPORTS), "output=plan.csv")
    assert "warning" not in outcome.err
    clean = ROOT / "tests/cases/exports/tram_clean"
    tables = {"parts": "parts.csv", "bases": "sites.csv", "history": "removals.csv"}
    keys = {key: clean / name for key, name in tables.items()}
    plan = rotables.optimize(
        clean / "stock.csv", **keys, depot="CW", target_fill_rate=0.95, keep_stock=True
    )
    assert buy_list(read_table("buy.csv")) == buy_list(plan.purchases)
    assert (plan.today.investment, plan.spent) == (830_020, pytest.approx(272_460, 0.05))
    table = plan.table.to_pandas()
    assert set(table.query("variance_to_mean > 1")["part"]) == {"040612"}
    assert 12 * table["demand_rate"] @ (table["variance_to_mean"] + 1) / 2 == pytest.approx(
        457, 0.02
    )
    assert rotables.evaluate(Path("plan.csv")).backorders == pytest.approx(plan.backorders, 1e-9)
