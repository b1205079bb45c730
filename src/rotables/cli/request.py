"""A composed config, checked and turned into what a verb works with."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from omegaconf import DictConfig, OmegaConf

from rotables.cli.schema import known_keys
from rotables.cli.settings import is_number
from rotables.cli.verbs import Verb
from rotables.errors import InputError, ParameterError, suggestion
from rotables.models.arguments import checked_values
from rotables.models.declaration import NON_NEGATIVE, Model, Parameter
from rotables.tables.catalogue import Catalogue, catalogue_of
from rotables.tables.example import example_sheet
from rotables.tables.planning_columns import table_parameters
from rotables.tables.plausibility import warn_of_mixed_units
from rotables.tables.read import load, read_sheet, with_units
from rotables.tables.reading import Reading, reading_of
from rotables.tables.scenarios import Scenarios, applied, scenario_of
from rotables.tables.sheet import Sheet
from rotables.tables.write import check_length


@dataclass(frozen=True)
class Request:
    """What the user asked for. ``values``, ``options`` and ``scale`` hold only what was set."""

    verb: Verb
    model: Model
    settings: Mapping[str, Any]
    values: Mapping[str, Any]
    options: Mapping[str, Any]
    scale: Mapping[str, float]
    example: Mapping[str, Any]
    reading: Reading
    config: Mapping[str, Any]
    """The whole config, resolved."""

    def __getitem__(self, name: str) -> Any:
        return self.settings[name]

    @property
    def execution(self) -> dict[str, str]:
        """The keywords that say where a model runs."""
        return {"backend": self["backend"], "device": self["device"]}

    @property
    def compared(self) -> list[str]:
        """The methods to show beside the first."""
        methods = self.settings.get("compare") or []
        return [methods] if isinstance(methods, str) else methods

    @property
    def inherited(self) -> dict[str, Any]:
        """The example's values that stay in force beside the user's."""
        replaced = {n for p in self.model.parameters if p.name in self.values for n in p.instead_of}
        replaced |= {*self.values, *self.options}
        return {name: value for name, value in self.example.items() if name not in replaced}

    def device_name(self) -> str:
        """What the model will run on. A device that is absent is refused."""
        if self.settings.get("backend") != "jax":
            return "cpu (NumPy)"
        from rotables.batch.devices import local_devices

        devices = local_devices(self["device"])
        return f"{devices[0].platform} ({len(devices)} x {devices[0].device_kind})"

    def sheet(self, already_read: dict[Any, Any] | None = None) -> Sheet:
        """The input, or the example if there is none."""
        if self["input"] is None:
            values = self.inherited | dict(self.values)
            return with_units(example_sheet(self.model, values), self.reading)
        if lists := self.values.keys() - self.scenarios().replace.keys():
            raise InputError(
                f"model.{min(lists)} is {self.values[min(lists)]}; with input= it must be "
                "one value. Values that differ belong in the table"
            )
        known, path = {} if already_read is None else already_read, self["input"]
        if path not in known:
            known[path] = load(path)
        if (key := (path, self.model.name, repr(self.reading))) not in known:
            known[key] = read_sheet(path, known[path], self.model, self.reading)
        return known[key]

    def catalogue(self, sheet: Sheet) -> Catalogue:
        """The sheet, checked against the model."""
        options = dict(self.options)
        if self["input"] is None:
            names = {option.name for option in self.model.options}
            options = {k: v for k, v in self.example.items() if k in names} | options
        return catalogue_of(sheet, self.model, options, self.scenarios().replace)

    def check_fit(self, catalogue: Catalogue) -> None:
        """Warn of a catalogue in mixed units, and refuse one too long for the output."""
        check_length(self["output"], len(catalogue))
        if self["input"] is not None:
            warn_of_mixed_units(applied(catalogue, self.scenarios()))

    def checked_catalogue(self) -> Catalogue:
        """The catalogue of a single run."""
        catalogue = self.catalogue(self.sheet())
        self.check_fit(catalogue)
        return catalogue

    def systems(self, catalogue: Catalogue) -> int:
        """The systems that one scenario makes the verb compute, for a progress bar."""
        return (int(catalogue.part_of_row.max()) + 1) * (1 + len(self.compared))

    def scenarios(self) -> Scenarios:
        """The one scenario that the config describes."""
        return scenario_of(self.model, self.values, self.scale)


def request_of(verb: Verb, config: DictConfig) -> Request:
    """Check every key and value of a config."""
    settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    resolved = copy.deepcopy(settings)
    chosen, scale = settings.pop("model", None), settings.pop("scale", {})
    if not isinstance(chosen, dict) or str(chosen.get("name")) not in verb.models:
        raise InputError(f"for {verb.name}, model must be one of {', '.join(verb.models)}")
    if not isinstance(scale, dict):
        raise InputError(f"scale is {scale!r}; write scale.<parameter>=<factor>")
    model, example = verb.models[chosen.pop("name")], chosen.pop("example", None) or {}
    reading, known = reading_of(settings), known_keys(verb, model)
    settings.pop("columns", None)
    for key in (*settings, *(f"model.{k}" for k in chosen), *(f"scale.{k}" for k in scale)):
        if key not in known:
            raise InputError(
                f"{key} is not a key of {verb.name} with model={model.name}; --help lists them."
                + suggestion(key, known)
            )
    for setting in verb.settings:
        setting.check(settings.setdefault(setting.name, setting.default))

    values = {name: value for name, value in chosen.items() if value is not None}
    options = {o.name: values.pop(o.name) for o in model.options if o.name in values}
    scale = {name: factor for name, factor in scale.items() if factor is not None}
    try:
        for option in model.options:
            option.check(options.get(option.name, option.default))
    except ParameterError as error:
        raise InputError(f"model.{error}") from None
    for name, value in values.items():
        check_values(model, f"model.{name}", value)
    for name, factor in scale.items():
        if not is_number(factor):
            raise InputError(f"scale.{name} is {factor!r}; it must be {NON_NEGATIVE}")
        check_values(model, f"scale.{name}", factor)
    request = Request(verb, model, settings, values, options, scale, example, reading, resolved)
    return getattr(verb.module, "prepare", lambda same: same)(request)


def check_values(model: Model, key: str, values: Any, *, swept: bool = False) -> None:
    """Refuse values that ``model.<parameter>`` or ``scale.<parameter>`` cannot take."""
    group, _, name = key.partition(".")
    parameters = {parameter.name: parameter for parameter in table_parameters(model)}
    if name not in parameters or (swept and group == "model" and parameters[name].listed):
        raise InputError(
            f"{key} is not a number of {model.name}, so it cannot be swept over numbers"
        )
    parameter = parameters[name]
    if group == "scale":
        parameter = Parameter(name, "A factor")
    try:
        checked_values(parameter, values)
    except ParameterError as error:
        raise InputError(f"{key} {error.problem}") from None
