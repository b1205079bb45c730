"""Tell a catalogue's parts and bases apart, and refuse rows that are neither."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.model import Model
from rotables.declaring.parameters import show
from rotables.tables.keys import as_text, first_rows, group_codes
from rotables.tables.numbers import is_empty
from rotables.tables.sheet import Faults, Sheet

_TOTAL = (
    r"(?i)^\W*((grand|sub)[ -]?)?(totals?|totale|totaal|totaux|sum|summe|gesamt|gesamtergebnis|"
    r"gesamtsumme|suma|итого|合計|合计)\W*$"
)
_MONTH = "(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_MANGLED = (
    rf"^(\d([.,]\d+)?E\+\d\d+|\d\d?-{_MONTH}(-\d\d)?|{_MONTH}-\d\d|\d{{15}}0+"
    r"|(19|20)\d\d-[01]\d-[0-3]\d(T.*)?)$"
)


def identify(faults: Faults, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Number each row's part and base. A sweep's copies of one count as different."""
    table, member = faults.sheet.table, model.member or "base"
    codes, every_row = {}, np.arange(len(table))
    for name in ("scenario", "part", member):
        if name in table.column_names:
            labels = table[name] if name in ("part", model.member) else as_text(table[name])
            encoded = labels.combine_chunks().dictionary_encode()
            codes[name] = encoded.indices.to_numpy().astype(np.int64)
            if name != "scenario":
                check_labels(faults, name, encoded, bool(model.member))
    if "part" in codes:
        check_duplicates(faults, codes)
    if not model.member:
        return every_row, every_row
    scenario = [codes["scenario"]] if "scenario" in codes else []
    return group_codes([*scenario, codes["part"]]), group_codes([*scenario, codes[member]])


def check_last_row(faults: Faults, demand: np.ndarray, part: np.ndarray, base: np.ndarray) -> None:
    """Refuse a last row that totals the others under a label that we do not know as a total."""
    alone = len(demand) > 3 and part[-1] not in part[:-1] and base[-1] not in base[:-1]
    shared_bases = len(demand) > 3 and base[:-1].max() + 1 < len(base) - 1
    if (
        alone
        and shared_bases
        and demand[-1] > 0
        and np.isclose(demand[-1], demand[:-1].sum(), 1e-6, 0)
    ):
        problem = "it is the sum of all rows above, so this looks like a totals row. Delete it"
        faults.add(np.array([len(demand) - 1]), "demand_rate", [problem])


def check_labels(faults: Faults, name: str, encoded: pa.DictionaryArray, needed: bool) -> None:
    """Refuse totals and, if they are ``needed``, empty labels. Warn of doubtful ones."""
    labels, codes = encoded.dictionary, encoded.indices.to_numpy()
    if not faults.sheet.joined:
        _warn_of_twins(faults.sheet, name, labels)
        _warn_if_mangled(faults.sheet, name, labels)
    short = np.flatnonzero(pc.less(pc.binary_length(labels), 16))
    total = np.zeros(len(labels), bool)
    total[short] = pc.match_substring_regex(labels.take(short), _TOTAL)
    if total.any():
        rows = np.flatnonzero(total[codes])
        faults.add(
            rows,
            name,
            (
                f"{labels[codes[row]].as_py()!r} marks a totals row, not a {name}. Delete it"
                for row in rows
            ),
        )
    if needed and (empty := pc.index(labels, "").as_py()) >= 0:
        rows = np.flatnonzero(codes == empty)
        faults.add(
            rows, name, (f"empty; every row needs a {name}, and a totals row must go" for _ in rows)
        )


def _warn_of_twins(sheet: Sheet, name: str, labels: pa.Array) -> None:
    """Labels that are nearly the same are kept apart, which may not be what was meant."""
    bare = pc.utf8_lower(labels)
    if not pc.all(pc.utf8_is_alnum(labels)).as_py():
        bare = pc.replace_substring_regex(bare, r"[^\pL\pN]+", "")
    codes = bare.dictionary_encode().indices.to_numpy()
    if codes.max() + 1 < len(labels):
        one, other = labels.filter(codes == np.bincount(codes).argmax())[:2].to_pylist()
        sheet.warn(
            f"{one!r} and {other!r} are taken as two {name}s, though they differ only in letter "
            "case or punctuation"
        )


def _warn_if_mangled(sheet: Sheet, name: str, labels: pa.Array) -> None:
    if len(suspects := labels.filter(pc.match_substring_regex(labels, _MANGLED))):
        sheet.warn(
            f"a spreadsheet seems to have turned {len(suspects):,} of the {name} labels into dates "
            f"or rounded numbers: {', '.join(suspects[:5].to_pylist())}. Keep that column as text"
        )


def check_duplicates(faults: Faults, codes: dict[str, np.ndarray]) -> None:
    """Refuse rows that have the same codes in all these columns."""
    table, key = faults.sheet.table, group_codes(list(codes.values()), ordered=False)
    first = first_rows(key)[key]
    rows = np.flatnonzero(first != np.arange(len(key)))
    problems = (
        " and ".join(f"{name} {table[name][row]}" for name in codes if name != "scenario")
        + f" is a duplicate of {faults.sheet.place(first[row])}"
        for row in rows
    )
    faults.add(rows, None, problems)


def spread(
    faults: Faults,
    name: str,
    column: np.ndarray,
    groups: np.ndarray,
    group: str,
    advice: str = "",
    fill_only: bool = False,
) -> np.ndarray:
    """Copy each group's value to all its rows, and note the rows that give another."""
    if (column[first_rows(groups)][groups] == column).all():
        return column
    given = ~is_empty(column) & ~np.isinf(column).reshape(len(column), -1).any(1)
    source = first_rows(groups, given)[groups]
    filled = np.concatenate([column, np.nan * column[:1]])[source]
    if fill_only:
        return np.where(np.isnan(column), filled, column)
    rows, table = (
        np.flatnonzero(given & (column != filled).reshape(len(given), -1).any(1)),
        faults.sheet.table,
    )

    def cell(row: Any) -> str:
        value = table[name][row].as_py()
        return show(value) if isinstance(value, float) else str(value).strip()

    problems = (
        f"{cell(row)} conflicts with {cell(source[row])} in {faults.sheet.place(source[row])}; "
        f"{group} {table[group][row]} can have only one {name}{advice and '. '}{advice}"
        for row in rows
    )
    faults.add(rows, name, problems)
    return np.where(np.isinf(column), column, filled)


def depot_hint(table: pa.Table) -> str:
    """Advice for a table that seems to list the depot among its bases."""
    if "base" not in table.column_names:
        return ""
    bases = table["base"].unique()
    likely = bases.filter(pc.match_substring_regex(bases, "(?i)depot|central|main|hub|warehouse"))
    if not len(likely) and "demand_rate" in table.column_names:
        busy = pc.match_substring_regex(as_text(table["demand_rate"]), "[1-9]")
        likely = bases.filter(pc.invert(pc.is_in(bases, table["base"].filter(busy).unique())))
    return (
        f"If the rows of {likely[0]} hold the depot's stock, add depot={likely[0]}"
        if len(likely)
        else ""
    )
