"""Tell Hydra which keys exist, and turn a config of them into a verb's arguments."""

import copy
import shlex
from collections.abc import Sequence
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from rotables.declaring.model import Model
from rotables.errors import InputError, suggestion
from rotables.models.registry import MODELS
from rotables.tables.headers import column_names
from rotables.tables.planning_columns import table_parameters
from rotables.verbs.declared import Verb
from rotables.verbs.request import Invocation


def register_schemas(verb: Verb) -> None:
    """Make ``schema/<verb>`` and ``schema/<model>`` available to the configs."""
    store = ConfigStore.instance()
    # Hydra would copy the whole store for every composition, which takes a third of its time.
    # Sharing it is safe, because the store copies each config that it hands out.
    ConfigStore.__deepcopy__ = lambda self, memo: self  # type: ignore[attr-defined]
    store.store(verb.name, verb_schema(verb), "schema", "_global_")
    for model in (MODELS | dict(verb.models)).values():
        store.store(model.name, model_schema(model), "schema", "_global_")


def verb_schema(verb: Verb) -> dict[str, Any]:
    """A verb's keys, with their defaults."""
    schema = {setting.name: setting.default for setting in verb.settings}
    if verb.own_columns:  # Its model, if it has one, may follow from the input.
        for group in (
            group for model in verb.models.values() for group in model_schema(model).items()
        ):
            schema[group[0]] = schema.get(group[0], {}) | dict.fromkeys(group[1])
        schema["columns"] = schema.get("columns", {}) | dict.fromkeys(verb.own_columns)
    return schema


def model_schema(model: Model) -> dict[str, Any]:
    """A model's keys. All start as None, so that what the user set can be told apart."""
    parameters = dict.fromkeys(parameter.name for parameter in table_parameters(model))
    factors = dict.fromkeys(p.name for p in table_parameters(model) if not p.choices)
    options = dict.fromkeys(option.name for option in model.options)
    return {
        "model": {"name": model.name, **parameters, **options},
        "scale": factors,
        "columns": dict.fromkeys(column_names(model)),
    }


def known_keys(verb: Verb, *models: Model) -> list[str]:
    """Every dotted key of a verb and some models."""
    schemas = [model_schema(model).items() for model in models]
    dotted = [f"{group}.{key}" for schema in schemas for group, keys in schema for key in keys]
    return [*verb_schema(verb), *dotted]


def call_of(
    verb: Verb, config: DictConfig, typed: Sequence[str]
) -> tuple[Any, Any, dict[str, Any]]:
    """The catalogue, the model and the keywords of the verb's function that a config stands for."""
    keywords: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    resolved, chosen = copy.deepcopy(keywords), keywords.pop("model", None)
    if verb.own_columns:
        values = {name: value for name, value in (chosen or {}).items() if value is not None}
        name, _ = values.pop("name", None), values.pop("example", None)
        invocation = Invocation(shlex.join(["rotables", verb.name, *typed]), resolved, {})
        return keywords.pop("input"), name, keywords | values | {"invocation": invocation}
    if not isinstance(chosen, dict) or str(chosen.get("name")) not in verb.models:
        raise InputError(f"for {verb.name}, model must be one of {', '.join(verb.models)}")
    if not isinstance(scale := keywords.get("scale", {}), dict):
        raise InputError(f"scale is {scale!r}; write scale.<parameter>=<factor>")
    name, example = chosen.pop("name"), chosen.pop("example", None) or {}
    known = [*known_keys(verb, verb.models[name]), "scale", "columns"]
    for key in (*keywords, *(f"model.{k}" for k in chosen), *(f"scale.{k}" for k in scale)):
        if key not in known:
            raise InputError(
                f"{key} is not a key of {verb.name} with model={name}; --help lists them."
                + suggestion(key, known)
            )
    catalogue = next(s for s in verb.settings if s.name == "input").checked(
        keywords.pop("input", None)
    )
    invocation = Invocation(shlex.join(["rotables", verb.name, *typed]), resolved, example)
    return catalogue, name, keywords | chosen | {"invocation": invocation}
