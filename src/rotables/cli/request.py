"""A composed config, checked and turned into what a verb works with."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from omegaconf import DictConfig, OmegaConf

from rotables.cli.schema import known_keys
from rotables.cli.settings import is_number
from rotables.cli.verbs import Verb
from rotables.errors import InputError, ParameterError, suggestion
from rotables.models.arguments import as_numbers
from rotables.models.declaration import NON_NEGATIVE, Model, Parameter
from rotables.models.registry import MODELS
from rotables.tables.catalogue import Catalogue, catalogue_of
from rotables.tables.example import example_sheet
from rotables.tables.planning_columns import table_parameters
from rotables.tables.read import read_sheet
from rotables.tables.scenarios import Scenarios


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

    def __getitem__(self, name: str) -> Any:
        return self.settings[name]

    @property
    def execution(self) -> dict[str, str]:
        """The keywords that say where a model runs."""
        return {"backend": self["backend"], "device": self["device"]}

    def catalogue(self, optional: Collection[str] = ()) -> Catalogue:
        """The input, or the example if there is none. ``optional`` columns are left unread."""
        replaced = {*self.scenarios().replace, *optional}
        if self["input"] is None:
            sheet = example_sheet(self.model, {**self.example, **self.values})
            names = {option.name for option in self.model.options}
            options = {name: value for name, value in self.example.items() if name in names}
            return catalogue_of(sheet, self.model, options | dict(self.options), replaced)
        if per_base := self.values.keys() - replaced:
            raise InputError(
                f"model.{min(per_base)} is {self.values[min(per_base)]}; with input= it must be "
                "one number. Values that differ belong in the table"
            )
        return catalogue_of(read_sheet(self["input"]), self.model, self.options, replaced)

    def scenarios(self) -> Scenarios:
        """The one scenario that the config describes."""
        return Scenarios(
            1,
            {name: np.array([v], float) for name, v in self.values.items() if is_number(v)},
            {name: np.array([factor], float) for name, factor in self.scale.items()},
        )


def request_of(verb: Verb, config: DictConfig) -> Request:
    """Check every key and value of a config."""
    settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    chosen, scale = settings.pop("model", None), settings.pop("scale", {})
    if not isinstance(chosen, dict) or str(chosen.get("name")) not in MODELS:
        raise InputError(f"model must be one of {', '.join(MODELS)}")
    if not isinstance(scale, dict):
        raise InputError(f"scale is {scale!r}; write scale.<parameter>=<factor>")
    model, example = MODELS[chosen.pop("name")], chosen.pop("example", None) or {}
    known = known_keys(verb, model)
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
    return Request(verb, model, settings, values, options, scale, example)


def check_values(model: Model, key: str, values: Any) -> None:
    """Refuse values that ``model.<parameter>`` or ``scale.<parameter>`` cannot take."""
    group, _, name = key.partition(".")
    (parameter,) = (p for p in table_parameters(model) if p.name == name)
    if group == "scale":
        parameter = Parameter(name, "A factor")
    try:
        parameter.check(as_numbers(name, values))
    except ParameterError as error:
        raise InputError(f"{key} {error.problem}") from None
