"""Recognise a table's headers, however they are spelt."""

import difflib
import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence

from rotables.declaring.model import Model
from rotables.declaring.results import field_axes
from rotables.derived.simulated import SIMULATED
from rotables.errors import InputError, InputWarning, suggestion
from rotables.models.registry import MODELS
from rotables.tables.planning_columns import table_parameters

HEADER_SEARCH_ROWS = 100
_XMETRIC = {
    "lru": "part",
    "blam": "demand_rate",
    "brt": "base_repair_time",
    "pbr": "base_repair_fraction",
    "transp": "ship_time",
    "dtat": "depot_repair_time",
    "c": "unit_cost",
}
_OUR_AFFIXES = re.compile(r"^(scale|sensitivity)_|_(before|input|half_width)$")


def column_names(model: Model) -> list[str]:
    """Every column that means something to this model."""
    keys = ["part", *filter(None, [model.member])]
    return [*keys, *(p.name for p in table_parameters(model)), *(o.name for o in model.options)]


def squash(header: str) -> str:
    """A header without letter case, spaces or punctuation. A percent sign changes its meaning."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", header).casefold())


class Vocabulary:
    """The headers that a model knows, and those that the user has mapped."""

    def __init__(self, model: Model, mapped: Mapping[str, str]) -> None:
        self.model, self.mapped = model, mapped
        self.names = [*column_names(model), "scenario", "rate_unit", "time_unit"]
        if unknown := mapped.keys() - set(self.names):
            name = min(unknown)
            raise InputError(
                f"columns.{name} is not a column of {model.name}.{suggestion(name, self.names)}"
            )
        if len(set(mapped.values())) < len(mapped):
            raise InputError(
                "columns.* maps one header to two parameters; each needs its own column"
            )
        self._known = {squash(name): name for name in self.names}

    def meanings(self, headers: Sequence[str]) -> list[str | None]:
        """The name that each header stands for, if any."""
        keys = [squash(header) for header in headers]
        known = dict(self._known)
        if len(_XMETRIC.keys() & set(keys)) > 1:
            free = set(self.names) - {known.get(key) for key in keys}
            known |= {key: name for key, name in _XMETRIC.items() if name in free}
        found = [known.get(key) for key in keys]
        for name, wanted in self.mapped.items():
            exact = [i for i, header in enumerate(headers) if header.strip() == wanted.strip()]
            places = exact or [i for i, key in enumerate(keys) if key and key == squash(wanted)]
            if places:
                found = [
                    name if i in places else None if n == name else n for i, n in enumerate(found)
                ]
        return found

    def header_row(self, rows: Sequence[Sequence[str]]) -> tuple[int, int]:
        """How many names the likeliest header holds, and which of the rows it is."""
        scores = [len(set(self.meanings(row)) - {None}) for row in rows]
        return max(scores, default=0), scores.index(max(scores)) if scores else 0

    def rename(self, source: str, headers: Sequence[str]) -> list[str]:
        """A distinct name for each column. Refuses a doubtful header row, or warns of it."""
        meanings = self.meanings(headers)
        for name in self.names:
            if (
                len(
                    twins := [
                        h for h, meant in zip(headers, meanings, strict=True) if meant == name
                    ]
                )
                > 1
            ):
                raise InputError(
                    f"{source}: {name} appears twice, as {twins[0]!r} and {twins[1]!r}"
                )
        for name, header in self.mapped.items():
            if name not in meanings:
                raise InputError(
                    f"{source} has no column {header!r}, which columns.{name} names."
                    + suggestion(header, headers)
                )
        names: list[str] = []
        for number, (header, meant) in enumerate(zip(headers, meanings, strict=True), 1):
            name = meant or header.strip() or f"column_{number}"
            if not meant:
                self._warn_if_suspect(source, name, meanings)
                while name in names or name in self.names:
                    name += f"_{number}"
            names.append(name)
        return names

    def _warn_if_suspect(self, source: str, header: str, present: Sequence[str | None]) -> None:
        """Ignoring a column that was meant as a parameter would change the answer."""
        key, model = squash(header), self.model
        if (
            _OUR_AFFIXES.search(header)
            or header in field_axes(model.result)
            or header in self.names
        ):
            return
        absent = {squash(name): name for name in column_names(model) if name not in present}
        others = {
            p.name
            for m in (*MODELS.values(), *SIMULATED.values())
            if m.member == model.member == "base"
            for p in m.parameters
        }
        near = difflib.get_close_matches(key, absent, 1, 0.8)
        near = near or [
            k
            for k in absent
            if len(k) > 7 and (key.startswith(k) or (len(key) > 7 and k.startswith(key)))
        ]
        if key in {squash(name) for name in others - set(self.names)}:
            advice = f"{model.name} has no such parameter here"
        elif near:
            advice = (
                f"if it is {absent[near[0]]}, rename it or add columns.{absent[near[0]]}={header!r}"
            )
        else:
            return
        warnings.warn(
            f"{source}: column {header!r} is not used; {advice}", InputWarning, stacklevel=1
        )
