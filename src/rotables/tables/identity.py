"""Tell a catalogue's parts and bases apart, and refuse rows that are neither."""

import warnings

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.model import Model
from rotables.errors import InputWarning
from rotables.tables.keys import as_text, first_rows, group_codes
from rotables.tables.sheet import Faults

_TOTAL = (
    r"(?i)^\W*((grand|sub)[ -]?)?(totals?|totale|totaal|totaux|sum|summe|gesamt|gesamtergebnis|"
    r"gesamtsumme|suma|итого|合計|合计)\W*$"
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
                _check_labels(faults, name, encoded.dictionary, codes[name], bool(model.member))
                _warn_of_twins(faults, name, encoded.dictionary)
    if "part" in codes:
        _check_duplicates(faults, codes)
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


def _check_labels(
    faults: Faults, name: str, labels: pa.Array, codes: np.ndarray, needed: bool
) -> None:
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


def _warn_of_twins(faults: Faults, name: str, labels: pa.Array) -> None:
    """Labels that differ only in letter case are kept apart, which may not be what was meant."""
    lower = pc.utf8_lower(labels)
    if lower.equals(labels) or pc.utf8_upper(labels).equals(labels):
        return
    codes = lower.dictionary_encode().indices.to_numpy()
    if codes.max() + 1 < len(labels):
        one, other = labels.filter(codes == np.bincount(codes).argmax())[:2].to_pylist()
        warnings.warn(
            f"{faults.sheet.name}: {one!r} and {other!r} are taken as two {name}s, though they "
            "differ only in letter case",
            InputWarning,
            stacklevel=1,
        )


def _check_duplicates(faults: Faults, codes: dict[str, np.ndarray]) -> None:
    table, key = faults.sheet.table, group_codes(list(codes.values()), ordered=False)
    first = first_rows(key)[key]
    rows = np.flatnonzero(first != np.arange(len(key)))
    problems = (
        " and ".join(f"{name} {table[name][row]}" for name in codes if name != "scenario")
        + f" is a duplicate of {faults.sheet.place(first[row])}"
        for row in rows
    )
    faults.add(rows, None, problems)
