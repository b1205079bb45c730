"""The table of fitted rates, for ``fit`` to write and for the other verbs to join."""

import dataclasses

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables import spelling
from rotables.history.fit import Fit, fit_history
from rotables.history.history import History, added_up
from rotables.history.read import ONLY_PART, history_in
from rotables.history.vocabulary import HistoryVocabulary, catalogue_vocabulary
from rotables.tables.common_units import UNKNOWN_UNIT
from rotables.tables.files.frames import cells_of_frame
from rotables.tables.fitted_rates import Rates
from rotables.tables.headers import places_of, squash
from rotables.tables.keys import as_text, comparable, first_rows, labels_of
from rotables.tables.notation import parse
from rotables.tables.reading_options import DAYS, Reading
from rotables.tables.sheet import PastDemand
from rotables.tables.sources import RawTable

RATES = ("demand_rate", "variance_to_mean", "demand_rate_cv", "rate_unit")
_LONGEST_USUAL_TIME = 2 * DAYS["year"]


def rates_table(history: History, fit: Fit, time_unit: str | None = None) -> pa.Table:
    """The planner's own columns, then the demand columns of a catalogue."""
    table = history.sheet.table
    taken = set(map(squash, RATES))
    columns = {f"{n}_input" if squash(n) in taken else n: table[n] for n in table.column_names}
    columns["demand_rate"] = fit.demand_rate
    columns["variance_to_mean"] = fit.variance_to_mean
    columns["demand_rate_cv"] = fit.demand_rate_cv
    if history.unit:
        columns["rate_unit"] = pa.repeat(history.unit, len(table))
    if time_unit is None and doubted_time(history):
        time_unit = UNKNOWN_UNIT
    if time_unit and "time_unit" not in columns:
        columns["time_unit"] = pa.repeat(time_unit, len(table))
    return pa.table(columns)


def doubted_time(history: History) -> str | None:
    """The header of a time that states no unit, and is too long to be in the history's.

    Most of its values are then longer than the whole history, or than two years.
    """
    table = history.sheet.table
    if not history.unit or "time_unit" in table.column_names:
        return None
    vocabulary = catalogue_vocabulary()
    longest = min(history.periods * history.length, _LONGEST_USUAL_TIME / DAYS[history.unit])
    for header, meaning in zip(
        table.column_names, vocabulary.recognise(table.column_names), strict=True
    ):
        parameter = vocabulary.parameters.get(meaning.name) if meaning else None
        if meaning and parameter and parameter.unit == "time" and not meaning.unit.period:
            times = parse(as_text(table[header]), ".", strict=False).values
            if (times > longest).sum() > (times <= longest).sum():
                return header
    return None


def warn_of_doubted_time(history: History) -> None:
    """For ``fit``, which needs no times itself."""
    if header := doubted_time(history):
        history.sheet.warn(
            f"{header!r} states no unit, and is too long to be in {history.unit}s. Add "
            f"{spelling.key('time_unit', 'day')} or another unit, here or to the plan"
        )


def with_parts(history: History, parts: pa.Array) -> History:
    """Add those of the parts that have no record, at every base."""
    table = history.sheet.table
    has_record = pc.is_in(comparable(parts), comparable(table["part"].unique()))
    unrecorded = parts.filter(pc.and_not(pc.not_equal(parts, ""), has_record))
    added = {"part": unrecorded}
    if "base" in table.column_names:
        bases = table["base"].unique()
        part, base = np.indices((len(unrecorded), len(bases))).reshape(2, -1)
        added = {"part": unrecorded.take(part), "base": bases.take(base)}
    count = len(added["part"])
    sheet = dataclasses.replace(
        history.sheet,
        table=pa.concat_tables([table, pa.table(added)], promote_options="default"),
        row_numbers=np.pad(history.sheet.row_numbers, (0, count)),
    )
    return history._replace(sheet=sheet, demand=np.pad(history.demand, [(0, count), (0, 0)]))


def as_raw_table(history: History, rates: pa.Table) -> RawTable:
    """Under the history's name, and with its rows' numbers, for any message about them."""
    cells = cells_of_frame(rates)._replace(
        row_numbers=history.sheet.row_numbers, plain_points=history.sheet.plain_points
    )
    return RawTable(history.sheet.name, cells)


def _past_demand(history: History) -> PastDemand:
    parts = labels_of(history.sheet.table, "part").take(first_rows(history.part))
    is_one_unit = history.unit and round(history.length) == 1
    period = history.unit if is_one_unit else "period"
    return PastDemand(parts, added_up(history.demand, history.part), period)


@dataclasses.dataclass(frozen=True)
class HistoryFitter:
    """The ``Fitter`` for a run's ``history``."""

    reading: Reading
    needs_sites: bool

    @property
    def vocabulary(self) -> HistoryVocabulary:
        """Of the headers that the user mapped, a history has only the labels."""
        return HistoryVocabulary(self._with_labels(("part", "base")), self.needs_sites)

    def rates(self, history: RawTable, parts: pa.Array | None) -> Rates:
        """Also for those of the ``parts`` that have no record."""
        mapped = self.reading.columns
        here = [name for name in mapped if places_of(mapped[name], history.cells.headers)]
        reading = self._with_labels(tuple({"part", "base"}.intersection(here)))
        only_part = str(parts[0]) if parts is not None and len(parts) == 1 else ONLY_PART
        read = history_in(history, self.vocabulary, reading, only_part)
        if parts is not None:
            read = with_parts(read, parts)
        fit = fit_history(read)
        table = as_raw_table(read, rates_table(read, fit))
        return Rates(table, (*read.sheet.account, *fit.account), _past_demand(read))

    def _with_labels(self, names: tuple[str, ...]) -> Reading:
        columns = {name: header for name, header in self.reading.columns.items() if name in names}
        return dataclasses.replace(self.reading, columns=columns)
