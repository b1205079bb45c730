"""Put fitted rates where the join expects a demand.

Rates by part and base become further rows of the stock list. Rates for whole parts go to the table
of parts, as totals that the bases share.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from rotables.declaring.model import Model
from rotables.tables.advice import key_as_given
from rotables.tables.agreement import spread
from rotables.tables.identity import check_duplicates
from rotables.tables.joining.source import DEMANDS, Source
from rotables.tables.keys import first_rows, group_codes, is_the_depot, label_codes
from rotables.tables.numbers import with_an_empty_row
from rotables.tables.questions import ask
from rotables.tables.reading_options import UNIT_COLUMNS, Reading
from rotables.tables.sheet import Faults


def with_rates_placed(
    given: Mapping[str, Source], model: Model, reading: Reading
) -> dict[str, Source]:
    """The other tables, by key."""
    others = {key: source for key, source in given.items() if key != "rates"}
    if "rates" not in given:
        return others
    rates = given["rates"]
    keys = ["part", "base"] if rates.has("base") else ["part"]
    check_duplicates(rates.faults, {key: label_codes(rates.table[key]) for key in keys})
    rates.faults.raise_any()
    if not model.has_bases:
        rates = _over_all_sites(rates)
    for source in filter(None, (rates, others.get("input"))):
        _refuse_unknown_labels(source, others, model, reading)
    if model.has_bases and not rates.has("base"):
        return others | {"parts": _among_parts(rates, others)}
    stock = others.get("input")
    if stock and model.has_bases:
        _ask_for_the_depot(stock, rates, reading)
    return others | {"input": _with_stock_list(rates, stock, model) if stock else rates}


def _over_all_sites(rates: Source) -> Source:
    """One store serves them all."""
    part = label_codes(rates.table["part"])
    first = first_rows(part)
    values = {}
    for name, column in rates.values.items():
        if name in DEMANDS:
            values[name] = np.bincount(part, column)
        else:
            values[name] = spread(rates.faults, name, column, part, "part")[first]
    rates.faults.raise_any()
    merged = rates.only(np.isin(np.arange(len(part)), first))
    table = merged.table.select([name for name in merged.table.column_names if name != "base"])
    return Source(Faults(dataclasses.replace(merged.sheet, table=table)), values)


def _refuse_unknown_labels(
    source: Source, others: Mapping[str, Source], model: Model, reading: Reading
) -> None:
    """Here, while each row is still known by its own file."""
    for key, table in (("part", "parts"), ("base", "bases")):
        if table in others and source.has(key) and len(source.table):
            labels = others[table].table[key].unique()
            is_unknown = source.places_in(key, labels) < 0
            if key == "base":
                is_unknown &= ~is_the_depot(source.table[key], reading.depot)
            may_be_depot = key == "base" and not reading.depot
            source.refuse_unknown(key, is_unknown, others[table], may_be_depot)
    source.faults.raise_any()


def _ask_for_the_depot(stock: Source, rates: Source, reading: Reading) -> None:
    """Stock at a site without demand would otherwise lie idle, and be bought again."""
    if reading.depot or stock.has("depot_stock") or "depot_stock" in reading.given:
        return
    is_idle = stock.places_in("base", rates.table["base"].unique()) < 0
    sites = stock.table["base"].filter(is_idle & stock.positive("base_stock")).unique().to_pylist()
    if sites:
        ask(
            f"{stock.sheet.name} has stock at {', '.join(sites[:5])}, where there is no demand. "
            f"Name the depot, as in {key_as_given('depot', sites[0])}"
        )


def _among_parts(rates: Source, others: Mapping[str, Source]) -> Source:
    """A part without a rate has no demand."""
    parts = others.get("parts")
    if parts is None:
        labels = [source.table["part"] for source in (rates, others.get("input")) if source]
        distinct = pa.chunked_array(
            [chunk for column in labels for chunk in column.chunks]
        ).unique()
        parts = Source.of_table(rates.sheet.name, pa.table({"part": distinct}))
    row = parts.places_in("part", rates.table["part"].combine_chunks())
    values = {name: with_an_empty_row(column)[row] for name, column in rates.values.items()}
    values |= {name: np.nan_to_num(values[name]) for name in values.keys() & set(DEMANDS)}
    table = parts.table
    for name in rates.table.column_names:
        if not parts.has(name):
            table = table.append_column(name, rates.table[name].take(pa.array(row, mask=row < 0)))
    return Source(
        Faults(dataclasses.replace(parts.sheet, table=table)),
        parts.values | values,
        total_of=label_codes(table["part"]),
    )


def _with_stock_list(rates: Source, stock: Source, model: Model) -> Source:
    """The rows of both, each with nothing under the other's columns."""
    counts = [len(stock.table), len(rates.table)]
    values = {}
    for name, column in (stock.values | rates.values).items():
        nothing = 0.0 if name in ("stock", "base_stock") else np.nan
        values[name] = np.concatenate(
            [
                source.values.get(name, np.full((count, *column.shape[1:]), nothing))
                for source, count in zip((stock, rates), counts, strict=True)
            ]
        )
    own = [n for n in rates.table.column_names if n in ("part", "base") or not stock.has(n)]
    table = pa.concat_tables([stock.table, rates.table.select(own)], promote_options="default")
    is_a_rate = np.repeat([False, True], counts)

    # The join takes the planner's own columns from the first row of each pair.
    keys = ["part", "base"] if model.has_bases else ["part"]
    pair = group_codes([label_codes(table[key]) for key in keys])
    rate_row = first_rows(pair, is_a_rate)[pair]
    for name in set(own) - {*keys, *values, *UNIT_COLUMNS}:
        cells = table[name].take(pa.array(rate_row, mask=rate_row == len(pair)))
        table = table.set_column(table.column_names.index(name), name, cells)
    merged = Source.of_table(f"{stock.sheet.name} + {rates.sheet.name}", table)
    return Source(merged.faults, values, is_a_rate=is_a_rate)
