"""A verb's arguments once they are checked, and the catalogue that they describe."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, overload

import pyarrow as pa

from rotables import spelling
from rotables.declaring.approximations import said_so_far
from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.declaring.results import field_axes
from rotables.errors import InputError, Notice
from rotables.history.rates import HistoryFitter
from rotables.models import lending
from rotables.tables.account import account_of
from rotables.tables.arrays import example_sheet, table_of_arrays, table_of_causes
from rotables.tables.catalogue import Catalogue
from rotables.tables.checking import catalogue_of
from rotables.tables.common_units import with_units
from rotables.tables.files.write import check_length
from rotables.tables.keys import label_codes, labels_of
from rotables.tables.planning_columns import LEVELS, POOL, stock_columns, table_parameters
from rotables.tables.plausibility import warn_of_fixed_demand, warn_of_mixed_units
from rotables.tables.questions import gathering
from rotables.tables.read import TABLE_KEYS, sheet_of, with_programme
from rotables.tables.reading_options import Reading
from rotables.tables.result_rows import ResultRows
from rotables.tables.scenarios import Scenarios, applied, scenario_of
from rotables.tables.sheet import Sheet
from rotables.verbs.call import Invocation
from rotables.verbs.declared import Verb
from rotables.verbs.example import example_catalogue
from rotables.verbs.settings import plain
from rotables.verbs.timing import with_horizon

# The settings by the type that their check leaves them with.
_Path = Literal["output", "report", "totals", "plot"]
_OptionalWord = Literal["plot_measure"]
_Word = Literal["backend", "device"]
_Flag = Literal["overwrite", "restart", "sensitivities", "keep_stock", "move_stock"]
_Number = Literal["seed", "shards", "chunk_rows", "time_limit"]


@dataclass(frozen=True)
class Request:
    """What the user asked for. ``values``, ``options`` and ``scale`` hold only what was set."""

    verb: Verb
    model: Model
    settings: Mapping[str, object]
    """Every key of the verb. ``request[key]`` gives one with its type."""
    values: Mapping[str, object]
    options: Choices
    scale: Mapping[str, float]
    reading: Reading
    invocation: Invocation | None
    pool: list[str] | None = None
    """A label for all bases, or one for each, in place of that column."""

    @overload
    def __getitem__(self, name: _Path | _OptionalWord) -> str | None: ...
    @overload
    def __getitem__(self, name: _Word) -> str: ...
    @overload
    def __getitem__(self, name: _Flag) -> bool: ...
    @overload
    def __getitem__(self, name: _Number) -> float: ...
    @overload
    def __getitem__(self, name: Literal["holdout"]) -> float | None: ...
    @overload
    def __getitem__(self, name: str) -> object: ...
    def __getitem__(self, name: str) -> object:
        return self.settings[name]

    @property
    def sources(self) -> dict[str, object]:
        """The paths and the tables in memory that were given, by key."""
        given = {key: self[key] for key in TABLE_KEYS if self.settings.get(key) is not None}
        is_matrix_beside_arrays = given.keys() == {"structure"} and not self.invocation
        return {} if is_matrix_beside_arrays else given

    @property
    def all_sources(self) -> dict[str, object]:
        """The same, with any programme."""
        programme = self.settings.get("programme")
        return self.sources | ({} if programme is None else {"programme": programme})

    @property
    def outputs(self) -> dict[str, str]:
        """The paths to write, by key."""
        keys = [setting.name for setting in self.verb.settings if setting.role == "written"]
        return {key: str(self[key]) for key in keys if self[key] is not None}

    @property
    def execution(self) -> Options:
        """The keywords that say where a model runs."""
        return {"backend": self["backend"], "device": self["device"]}

    @property
    def compared(self) -> list[str]:
        """The methods to show beside the first."""
        return self.listed("compare")

    def listed(self, key: str) -> list[str]:
        """A setting that holds a name or a list of them."""
        names = self.settings.get(key) or []
        return names if isinstance(names, list) else [str(names)]

    def numbers(self, keys: Iterable[str]) -> dict[str, float]:
        """Those of some numeric settings that have a value."""
        given = {key: self[key] for key in keys}
        return {key: value for key, value in given.items() if isinstance(value, int | float)}

    def kept(self, table: pa.Table) -> pa.Table:
        """The table without the results that ``results`` leaves out, under any method."""
        wanted = self.listed("results")
        if not wanted:
            return table
        unwanted = set(field_axes(self.model.result)) - {"is_exact", *self.model.keywords}
        if self.verb.name == "optimize" and stock_columns(self.model):
            unwanted.update(LEVELS)
        if self.model.has_bases:
            unwanted.update(filter(ResultRows.of(self.model, table).has, lending.RESULTS))
        unwanted -= {f"{name}{ending}" for name in wanted for ending in ("", "_half_width")}
        unwanted |= {f"{method}_{name}" for method in self.compared for name in unwanted}
        return table.select([name for name in table.column_names if name not in unwanted])

    @property
    def config(self) -> Mapping[str, object]:
        """The request in the form of the command's config."""
        if self.invocation:
            return self.invocation.config
        in_memory = [key for key, source in self.all_sources.items() if not isinstance(source, str)]
        config = {
            key: "a table in memory" if key in in_memory else plain(value)
            for key, value in self.settings.items()
        }
        groups: dict[str, Mapping[str, object]] = {
            "model": {"name": self.model.name, **self.values, **self.options},
            "scale": self.scale,
            "columns": self.reading.all_columns,
        }
        if self.pool is not None:
            groups["model"] = {**groups["model"], POOL: self.pool}
        for group, entries in groups.items():
            config[group] = {name: plain(value) for name, value in entries.items()}
        return config

    @property
    def inherited(self) -> dict[str, object]:
        """The example's values that stay in force beside the user's."""
        if not self.invocation or self.sources:
            return {}
        replaced = {*self.values, *self.options}
        for parameter in table_parameters(self.model):
            if parameter.name in self.values:
                replaced.update(parameter.instead_of)
        example = self.invocation.example
        return {name: value for name, value in example.items() if name not in replaced}

    def device_name(self) -> str:
        """What the model will run on. A device that is absent is refused."""
        if self.settings.get("backend") != "jax":
            return "cpu (NumPy)"
        from rotables.batch.devices import local_devices  # This imports JAX.

        devices = local_devices(self["device"])
        return f"{devices[0].platform} ({len(devices)} x {devices[0].device_kind})"

    def scenarios(self) -> Scenarios:
        """The one scenario that the values and factors describe."""
        return scenario_of(self.model, self.values, self.scale)

    def rows_for(self, catalogue: Catalogue) -> int:
        """Those of one scenario's output. Only a plan has each row once for all times."""
        if catalogue.horizon is None or self.verb.name == "optimize":
            return len(catalogue)
        return len(catalogue) * len(catalogue.horizon.times)

    def systems(self, catalogue: Catalogue) -> int:
        """The systems that one scenario makes the verb compute, for a progress bar."""
        return catalogue.part_count * (1 + len(self.compared))

    def catalogue(self, loaded: dict[str, bytes]) -> Catalogue:
        """The input, the arrays or the example, checked against the model and the output.

        ``loaded`` keeps the bytes of each file, for the further requests of a sweep.
        """
        changes = self.scenarios()
        with gathering():
            sheet = self._with_pool(self._sheet(changes, loaded))
            if (programme := self.settings.get("programme")) is not None:
                sheet = with_programme(sheet, programme, self.model, self.reading, loaded)
            try:
                options = self._options_in_force()
                catalogue = catalogue_of(sheet, self.model, options, changes.replace)
                catalogue = with_horizon(catalogue, self.settings)
            except InputError:
                self.tell(sheet.account)  # How the table was understood may explain the refusal.
                raise
        if self.sources:
            self.tell(self.account(catalogue))
        check_length(self["output"], self.rows_for(catalogue))
        if self.sources:
            warn_of_mixed_units(applied(catalogue, changes))
        warn_of_fixed_demand(catalogue, changes)
        return catalogue

    def _sheet(self, changes: Scenarios, loaded: dict[str, bytes]) -> Sheet:
        """The user's tables; or else the command's example, or the arrays given in Python."""
        fitter = HistoryFitter(self.reading, needs_sites=self.model.has_bases)
        if self.sources:
            self._refuse_arrays(changes)
            return sheet_of(self.sources, self.model, self.reading, loaded, fitter)
        if self.invocation:
            example = example_sheet(self.model, {**self.inherited, **self.values})
            return with_units([example], self.model, self.reading)[0]
        tables = {"input": table_of_arrays(self.model, self.values)}
        if self["structure"] is not None:
            tables["structure"] = table_of_causes(self["structure"])
        return sheet_of(tables, self.model, self.reading, loaded, fitter)

    def _with_pool(self, sheet: Sheet) -> Sheet:
        if self.pool is None:
            return sheet
        table = sheet.table
        bases = label_codes(labels_of(table, "base"))
        if len(self.pool) > 1 and (self.sources or len(self.pool) != bases.max() + 1):
            raise InputError(
                f"{spelling.model_name(POOL)} has {len(self.pool)} labels; it must be one, or "
                "beside arrays one for each base. Labels that differ belong in the table"
            )
        cells = {name: table[name] for name in table.column_names}
        labels = pa.array(self.pool).take(bases % len(self.pool))
        return dataclasses.replace(sheet, table=pa.table(cells | {POOL: labels}))

    def _refuse_arrays(self, changes: Scenarios) -> None:
        arrays = self.values.keys() - changes.replace.keys()
        if arrays:
            raise InputError(
                f"{spelling.model_name(min(arrays))} has several values; beside a "
                "table it must be one value. Values that differ belong in the table"
            )

    def _options_in_force(self) -> Choices:
        chosen = {**self.inherited, **self.options}
        names = [option.name for option in self.model.options]
        return {name: chosen[name] for name in names if name in chosen}

    def account(self, catalogue: Catalogue) -> tuple[str, ...]:
        """How the input was understood."""
        return (*account_of(catalogue, self.values), *said_so_far())

    def tell(self, lines: Iterable[str]) -> None:
        """Say something on the command's standard error. From Python, results carry it."""
        if self.invocation:
            for line in lines:
                warnings.warn(line, Notice, stacklevel=1)

    def tell_inherited(self) -> None:
        """Say what a command without an input takes from an example, if the user set values."""
        if not self.invocation or not (self.values or self.scale):
            return
        if self.inherited:
            keys = [f"model.{name}={value}" for name, value in self.inherited.items()]
            listed = " ".join(key.replace(" ", "") for key in keys)
            self.tell([f"with no input=, these come from the built-in example: {listed}"])
        elif self["input"] == str(example_catalogue()):
            headers = example_catalogue().read_text("utf-8").partition("\n")[0].split(",")
            names = [parameter.name for parameter in table_parameters(self.model)]
            listed = ", ".join(n for n in names if n in headers and n not in self.values)
            origin = "the fleet of `rotables example`"
            self.tell([f"with no input=, these come from {origin}: {listed}"])
