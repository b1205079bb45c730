"""A verb's arguments, checked, and the catalogue that they describe."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from rotables.declaring.approximations import said_so_far
from rotables.declaring.arguments import checked_values, is_number, refuse_unknown
from rotables.declaring.model import Model, model_among
from rotables.declaring.parameters import NON_NEGATIVE, Parameter
from rotables.declaring.results import Result, field_axes
from rotables.errors import InputError, Notice, ParameterError, suggestion
from rotables.models.registry import MODELS
from rotables.tables.account import account_of
from rotables.tables.arrays import example_sheet, table_of_arrays, table_of_causes
from rotables.tables.catalogue import Catalogue
from rotables.tables.checking import catalogue_of
from rotables.tables.common_units import with_units
from rotables.tables.files.write import check_length
from rotables.tables.planning_columns import table_parameters
from rotables.tables.plausibility import warn_of_fixed_demand, warn_of_mixed_units
from rotables.tables.read import TABLE_KEYS, sheet_of
from rotables.tables.reading_options import Reading, reading_of
from rotables.tables.scenarios import Scenarios, applied, scenario_of
from rotables.verbs.declared import Verb
from rotables.verbs.example import example_catalogue
from rotables.verbs.foreign_keys import refuse_foreign_keys
from rotables.verbs.settings import plain

_NO_MODEL = Model("none", "", (), (), Result, print, print)  # type: ignore[arg-type]


class Invocation(NamedTuple):
    """What only the command knows of a run."""

    command: str
    config: Mapping[str, Any]
    example: Mapping[str, Any]
    """The values to use if there is no input."""


@dataclass(frozen=True)
class Request:
    """What the user asked for. ``values``, ``options`` and ``scale`` hold only what was set."""

    verb: Verb
    model: Model
    settings: Mapping[str, Any]
    values: Mapping[str, Any]
    options: Mapping[str, Any]
    scale: Mapping[str, float]
    reading: Reading
    invocation: Invocation | None

    def __getitem__(self, name: str) -> Any:
        return self.settings[name]

    @property
    def sources(self) -> dict[str, Any]:
        """The paths and the tables in memory that were given, by key."""
        given = {key: self[key] for key in TABLE_KEYS if self.settings.get(key) is not None}
        return {} if given.keys() == {"structure"} and not self.invocation else given

    @property
    def execution(self) -> dict[str, str]:
        """The keywords that say where a model runs."""
        return {"backend": self["backend"], "device": self["device"]}

    @property
    def compared(self) -> list[str]:
        """The methods to show beside the first."""
        return self.listed("compare")

    def listed(self, key: str) -> list[str]:
        """A setting that holds a name or a list of them."""
        names = self.settings.get(key) or []
        return [names] if isinstance(names, str) else names

    def kept(self, table: pa.Table) -> pa.Table:
        """The table without the results that ``results`` leaves out, under any method."""
        if not (wanted := self.listed("results")):
            return table
        unwanted = set(field_axes(self.model.result)) - {"is_exact", *self.model.keywords}
        unwanted -= {f"{name}{ending}" for name in wanted for ending in ("", "_half_width")}
        unwanted |= {f"{method}_{name}" for method in self.compared for name in unwanted}
        return table.select([name for name in table.column_names if name not in unwanted])

    @property
    def config(self) -> Mapping[str, Any]:
        """The request in the form of the command's config."""
        if self.invocation:
            return self.invocation.config
        in_memory = {
            k: "a table in memory" for k, v in self.sources.items() if not isinstance(v, str)
        }
        model = {"name": self.model.name, **self.values, **self.options}
        groups = {"model": model, "scale": self.scale, "columns": self.reading.columns}
        plainly = {k: {n: plain(v) for n, v in group.items()} for k, group in groups.items()}
        settings = {k: plain(v) for k, v in self.settings.items() if k not in in_memory}
        return {**self.settings, **settings, **in_memory, **plainly}

    @property
    def inherited(self) -> dict[str, Any]:
        """The example's values that stay in force beside the user's."""
        if not self.invocation or self.sources:
            return {}
        replaced = {
            n for p in table_parameters(self.model) if p.name in self.values for n in p.instead_of
        }
        replaced |= {*self.values, *self.options}
        return {k: v for k, v in self.invocation.example.items() if k not in replaced}

    def device_name(self) -> str:
        """What the model will run on. A device that is absent is refused."""
        if self.settings.get("backend") != "jax":
            return "cpu (NumPy)"
        from rotables.batch.devices import local_devices

        devices = local_devices(self["device"])
        return f"{devices[0].platform} ({len(devices)} x {devices[0].device_kind})"

    def catalogue(self, loaded: dict[str, bytes]) -> Catalogue:
        """The input, the arrays or the example, checked against the model and the output."""
        sources, model, changes = self.sources, self.model, self.scenarios()
        if not sources and self.invocation:
            example = example_sheet(model, self.inherited | dict(self.values))
            (sheet,) = with_units([example], model, self.reading)
        elif sources and (lists := self.values.keys() - changes.replace.keys()):
            raise InputError(
                f"{'model.' * bool(self.invocation)}{min(lists)} has several values; beside a "
                "table it must be one value. Values that differ belong in the table"
            )
        else:
            tables = sources or {"input": table_of_arrays(model, self.values)}
            if not sources and self["structure"] is not None:
                tables["structure"] = table_of_causes(self["structure"])
            sheet = sheet_of(tables, model, self.reading, loaded)
        options = {
            o.name: self.inherited[o.name] for o in model.options if o.name in self.inherited
        }
        try:
            catalogue = catalogue_of(sheet, model, options | dict(self.options), changes.replace)
        except InputError:
            self.tell(sheet.account)
            raise
        if sources:
            self.tell(self.account(catalogue))
        check_length(self["output"], len(catalogue))
        if sources:
            warn_of_mixed_units(applied(catalogue, changes))
        warn_of_fixed_demand(catalogue, changes)
        return catalogue

    def account(self, catalogue: Catalogue) -> tuple[str, ...]:
        """How the input was understood."""
        return (*account_of(catalogue, self.values), *said_so_far())

    def tell(self, lines: Iterable[str]) -> None:
        """Say something on the command's standard error. From Python, results carry it."""
        for line in lines if self.invocation else ():
            warnings.warn(line, Notice, stacklevel=1)

    def systems(self, catalogue: Catalogue) -> int:
        """The systems that one scenario makes the verb compute, for a progress bar."""
        return (int(catalogue.part_of_row.max()) + 1) * (1 + len(self.compared))

    def scenarios(self) -> Scenarios:
        """The one scenario that the values and factors describe."""
        return scenario_of(self.model, self.values, self.scale)


def request_of(verb: Verb, catalogue: Any, model: Any, keywords: Mapping[str, Any]) -> Request:
    """Sort a verb's keywords into settings, values and options, and check each."""
    chosen, given = model_among(verb.models, model) if verb.models else _NO_MODEL, dict(keywords)
    invocation, scale = given.pop("invocation", None), given.pop("scale", None) or {}
    if not isinstance(scale, Mapping):
        raise InputError(f"scale is {scale!r}; it must give a factor for each parameter to scale")
    if chosen.links and given.get("cause_fraction") is not None:
        given["structure"] = given.pop("cause_fraction")
    numbers = [parameter.name for parameter in table_parameters(chosen)]
    values = {name: given[name] for name in numbers if given.get(name) is not None}
    prefix, reading = "model." * bool(invocation), reading_of(given, values)
    known = {*(s.name for s in verb.settings), *numbers, *chosen.keywords, "columns"} - {"input"}
    refuse_foreign_keys(verb, chosen, given)
    refuse_unknown(given, known, verb.name + f" with model={chosen.name}" * bool(verb.models))
    settings = {s.name: s.checked(given.get(s.name, s.default)) for s in verb.settings}
    settings["input"] = os.fspath(catalogue) if isinstance(catalogue, os.PathLike) else catalogue

    options = {o.name: given[o.name] for o in chosen.options if given.get(o.name) is not None}
    scale = {name: plain(factor) for name, factor in scale.items() if factor is not None}
    try:
        for option in chosen.options:
            option.check(options.get(option.name, option.default))
        for parameter in table_parameters(chosen):
            if parameter.name in values:
                checked_values(parameter, values[parameter.name])
    except ParameterError as error:
        raise InputError(f"{prefix}{error}") from None
    for name, factor in scale.items():
        if not is_number(factor):
            raise InputError(f"scale.{name} is {factor!r}; it must be {NON_NEGATIVE}")
        check_numbers(chosen, f"scale.{name}", factor)
    request = Request(verb, chosen, settings, values, options, scale, reading, invocation)
    for name in request.listed("results"):
        if name not in (fields := field_axes(chosen.result)):
            hint = suggestion(name, fields) or f" It has {', '.join(fields)}"
            raise InputError(f"results has {name!r}, which is no result of {chosen.name}.{hint}")
    return getattr(verb.module, "prepare", lambda same: same)(request)


def check_numbers(model: Model, key: str, values: Any) -> None:
    """Refuse numbers that ``scale.<parameter>``, or a swept ``model.<parameter>``, cannot take."""
    group, _, name = key.partition(".")
    parameters = {parameter.name: parameter for parameter in table_parameters(model)}
    if name not in parameters or (group == "model" and parameters[name].listed):
        raise InputError(f"{key} is not a number of {model.name}.{suggestion(name, parameters)}")
    try:
        checked_values(
            Parameter(name, "A factor") if group == "scale" else parameters[name], values
        )
    except ParameterError as error:
        raise InputError(f"{key} {error.problem}") from None


def tell_inherited(request: Request) -> None:
    """Say what a command without an input takes from the example, if the user set other values."""
    if not request.invocation or not (request.values or request.scale):
        return
    if request.inherited:
        listed = " ".join(
            f"model.{k}={str(v).replace(' ', '')}" for k, v in request.inherited.items()
        )
        notice = f"with no input=, these come from the built-in example: {listed}"
    elif request["input"] == str(example_catalogue()):
        header = example_catalogue().read_text("utf-8").partition("\n")[0].split(",")
        kept = [p.name for p in table_parameters(request.model) if p.name in header]
        listed = ", ".join(name for name in kept if name not in request.values)
        notice = f"with no input=, these come from the fleet of `rotables example`: {listed}"
    else:
        return
    warnings.warn(notice, Notice, stacklevel=1)


def catalogue_and_model(first: Any, second: Any) -> tuple[Any, Any]:
    """Tell apart the first two arguments of a function that takes a model or a table first."""
    is_word = isinstance(first, str) and first.isidentifier()
    if not (callable(first) or (is_word and (first in MODELS or not Path(first).exists()))):
        return first, second
    return (None if isinstance(second, str) and second in MODELS else second), first
