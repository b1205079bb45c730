"""Tell a catalogue's parts and bases apart, and refuse rows that are neither."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.model import Model
from rotables.tables.advice import key_as_given
from rotables.tables.keys import as_text, first_rows, group_codes
from rotables.tables.sheet import Faults, Sheet

_TOTAL = (
    r"(?i)^\W*((grand|sub)[ -]?)?(totals?|totale|totaal|totaux|sum|summe|gesamt|gesamtergebnis|"
    r"gesamtsumme|suma|итого|合計|合计)\W*$"
)
_TOTAL_BYTES = 16
"""Each of those words is shorter, so longer labels are spared the slow pattern."""
_FEWEST_TOTALLED = 3
"""With fewer rows above it, a row may well equal their sum by chance."""
_SAME_SUM = 1e-6
"""Relative. It allows for a total that was written with fewer digits."""
_MONTH = "(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_MANGLED = (
    rf"^(\d([.,]\d+)?E\+\d\d+|\d\d?-{_MONTH}(-\d\d)?|{_MONTH}-\d\d|\d{{15}}0+"
    r"|(19|20)\d\d-[01]\d-[0-3]\d(T.*)?)$"
)
"""What a spreadsheet makes of a label: 1.2E+11, 3-Mar, Mar-12, 15 digits and zeros, or a date."""


class RowCodes(NamedTuple):
    """Each row's part and base, numbered from 0. A sweep's copies of one count as different."""

    part: np.ndarray
    base: np.ndarray


def identify(faults: Faults, model: Model) -> RowCodes:
    """Number the rows' labels, and note those that are bad or that repeat."""
    table = faults.sheet.table
    member = model.member or "base"
    codes = {}
    for name in ("scenario", "part", member):
        if name not in table.column_names:
            continue
        is_text_already = name in ("part", model.member)
        labels = table[name] if is_text_already else as_text(table[name])
        encoded = labels.combine_chunks().dictionary_encode()
        codes[name] = encoded.indices.to_numpy().astype(np.int64)
        if name != "scenario":
            check_labels(faults, name, encoded, needed=bool(model.member))
    if "part" in codes:
        check_duplicates(faults, codes)
    if not model.member:
        every_row = np.arange(len(table))
        return RowCodes(every_row, every_row)
    scenario = [codes["scenario"]] if "scenario" in codes else []
    return RowCodes(
        part=group_codes([*scenario, codes["part"]]), base=group_codes([*scenario, codes[member]])
    )


def check_last_row(faults: Faults, demand: np.ndarray, codes: RowCodes) -> None:
    """Refuse a last row that totals the others under a label that we do not know as a total.

    Such a row has a part and a base of its own, while the rows above it share their bases.
    """
    last = len(demand) - 1
    if last < _FEWEST_TOTALLED:
        return
    stands_alone = all(code[last] not in code[:last] for code in codes)
    if not stands_alone or demand[last] <= 0:
        return
    others_share_bases = codes.base[:last].max() + 1 < last
    if others_share_bases and np.isclose(demand[last], demand[:last].sum(), _SAME_SUM, 0):
        problem = "it is the sum of all rows above, so this looks like a totals row. Delete it"
        faults.add(np.array([last]), "demand_rate", [problem])


def check_labels(faults: Faults, name: str, encoded: pa.DictionaryArray, needed: bool) -> None:
    """Refuse totals and, if they are ``needed``, empty labels. Warn of doubtful ones."""
    labels = encoded.dictionary
    codes = encoded.indices.to_numpy()
    if not faults.sheet.joined:
        _warn_of_twins(faults.sheet, name, labels)
        _warn_if_mangled(faults.sheet, name, labels)
    is_total = marks_a_total(labels)
    if is_total.any():
        rows = np.flatnonzero(is_total[codes])
        problem = f"marks a totals row, not a {name}, and is no last row that adds up. Delete it"
        faults.add(rows, name, (f"{labels[codes[row]].as_py()!r} {problem}" for row in rows))
    empty_code = pc.index(labels, "").as_py()
    if needed and empty_code >= 0:
        rows = np.flatnonzero(codes == empty_code)
        faults.add_same(rows, name, f"empty; every row needs a {name}, and a totals row must go")


def marks_a_total(labels: pa.Array) -> np.ndarray:
    """Which labels are a word for one."""
    short = np.flatnonzero(pc.less(pc.binary_length(labels), _TOTAL_BYTES))
    is_total = np.zeros(len(labels), bool)
    is_total[short] = pc.match_substring_regex(labels.take(short), _TOTAL)
    return is_total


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
    suspects = labels.filter(pc.match_substring_regex(labels, _MANGLED))
    if len(suspects):
        sheet.warn(
            f"a spreadsheet seems to have turned {len(suspects):,} of the {name} labels into dates "
            f"or rounded numbers: {', '.join(suspects[:5].to_pylist())}. Keep that column as text"
        )


def check_duplicates(faults: Faults, codes: Mapping[str, np.ndarray]) -> None:
    """Refuse rows that have the same codes in all these columns."""
    sheet = faults.sheet
    combined = group_codes(list(codes.values()), ordered=False)
    first_alike = first_rows(combined)[combined]

    def problem(row: np.integer) -> str:
        labels = (f"{name} {sheet.table[name][row]}" for name in codes if name != "scenario")
        return f"{' and '.join(labels)} is a duplicate of {sheet.place(first_alike[row])}"

    rows = np.flatnonzero(first_alike != np.arange(len(combined)))
    faults.add(rows, None, map(problem, rows))


def depot_hint(table: pa.Table) -> str:
    """Advice for a table with a base that is named like a depot, or else that has no demand."""
    if "base" not in table.column_names:
        return ""
    bases = table["base"].unique()
    likely = bases.filter(pc.match_substring_regex(bases, "(?i)depot|central|main|hub|warehouse"))
    if not len(likely) and "demand_rate" in table.column_names:
        has_demand = pc.match_substring_regex(as_text(table["demand_rate"]), "[1-9]")
        busy_bases = table["base"].filter(has_demand).unique()
        likely = bases.filter(pc.invert(pc.is_in(bases, busy_bases)))
    if not len(likely):
        return ""
    depot = str(likely[0])
    return f"If the rows of {depot} hold the depot's stock, add {key_as_given('depot', depot)}"
