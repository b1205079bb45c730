"""What a user can say about a file, where the file cannot say it itself."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from rotables import spelling
from rotables.errors import InputError

DAYS = {
    "second": 1 / 86_400,
    "minute": 1 / 1_440,
    "hour": 1 / 24,
    "day": 1,
    "week": 7,
    "month": 365 / 12,
    "quarter": 365 / 4,
    "year": 365,
}
READING_KEYS = {
    "depot": "The base name under which the input lists the depot's stock",
    "sheet": "Sheet of a workbook, by name or number",
    "encoding": "Of a text file that is not Unicode, such as cp1251",
    "decimal": "The decimal mark, point or comma, if the file leaves it open",
    "rate_unit": "The time unit of rates and of costs per unit time, such as year",
    "time_unit": "That of times, such as day; set both units or neither",
}
UNIT_COLUMNS = ("rate_unit", "time_unit")
STATUSES = ("on_hand", "in_repair", "in_transit", "on_order", "owed")
IGNORE = "ignore"
STATUS_COLUMNS = (*STATUSES, "status")
HISTORY_COLUMNS = ("date", "quantity", "movement", "unit")
"""Those that no table of a catalogue has."""


@dataclass(frozen=True)
class HistoryOptions:
    """The keys of the same names."""

    period: str | None = None
    date_order: str | None = None
    history_from: str | None = None
    history_to: str | None = None
    demand_sign: str | None = None
    blanks: str | None = None
    movements: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    """The headers of the ``HISTORY_COLUMNS``."""


@dataclass(frozen=True)
class Reading:
    """See ``READING_KEYS``. ``columns`` maps a parameter to its header in the file."""

    depot: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    rate_unit: str | None = None
    time_unit: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    given: frozenset[str] = frozenset()
    """The parameters that have a value for every row from elsewhere."""
    statuses: Mapping[str, str] = field(default_factory=dict)
    status_columns: Mapping[str, str] = field(default_factory=dict)
    has_times: bool = False
    seeks_a_programme: bool = False
    """Whether a workbook's sheet of that name is wanted."""
    history: HistoryOptions = field(default_factory=HistoryOptions)

    @property
    def all_columns(self) -> dict[str, str]:
        """As the user gave them."""
        return {**self.columns, **self.status_columns, **self.history.columns}


def reading_of(keywords: Mapping[str, object], set_elsewhere: Iterable[str] = ()) -> Reading:
    """The reading options among some keywords, checked."""
    given = {key: str(keywords[key]) for key in READING_KEYS if keywords.get(key) is not None}
    if "decimal" in given:
        marks = {"point": ".", ".": ".", "comma": ",", ",": ","}
        if given["decimal"] not in marks:
            raise InputError(f"decimal is {given['decimal']!r}; it must be point or comma")
        given["decimal"] = marks[given["decimal"]]
    for key in {"rate_unit", "time_unit"} & given.keys():
        given[key] = unit_named(key, given[key])
    columns = keywords.get("columns")
    if columns is None:
        columns = {}
    if not isinstance(columns, Mapping):
        form = spelling.either("columns.<parameter>=<header>", "columns={parameter: header}")
        raise InputError(f"columns is {columns!r}; write {form}")
    mapped = {str(name): str(header) for name, header in columns.items() if header is not None}
    of_statuses = {name: mapped.pop(name) for name in STATUS_COLUMNS if name in mapped}
    of_history = {name: mapped.pop(name) for name in HISTORY_COLUMNS if name in mapped}
    return Reading(
        **given,
        columns=mapped,
        given=frozenset(set_elsewhere),
        statuses=_words_by_name(keywords.get("statuses")),
        status_columns=of_statuses,
        has_times=keywords.get("times") is not None,
        seeks_a_programme=keywords.get("times") is not None and keywords.get("programme") is None,
        history=_history_options(keywords, of_history),
    )


def _history_options(keywords: Mapping[str, object], columns: Mapping[str, str]) -> HistoryOptions:
    words = ("period", "date_order", "history_from", "history_to", "demand_sign", "blanks")
    given = {key: str(keywords[key]) for key in words if keywords.get(key) is not None}
    if "period" in given:
        given["period"] = unit_named("period", given["period"])
    movements = _words_by_name(keywords.get("movements"))
    return HistoryOptions(**given, movements=movements, columns=columns)


def _words_by_name(entries: object) -> dict[str, str]:
    """The setting's own check refuses anything but a dictionary."""
    return {str(k): str(v) for k, v in entries.items()} if isinstance(entries, Mapping) else {}


def unit_named(key: str, word: str) -> str:
    """A unit's name in ``DAYS``."""
    unit = word.strip().lower().removesuffix("s")
    if unit not in DAYS:
        raise InputError(f"{key} is {word!r}; it must be one of {', '.join(DAYS)}")
    return unit
