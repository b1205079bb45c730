"""Tell Hydra which keys exist, and turn a config of them into a call of a verb."""

import shlex
from collections.abc import Mapping, Sequence

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from rotables.declaring.model import Model
from rotables.errors import InputError, suggestion
from rotables.models.registry import MODELS
from rotables.tables.headers import column_names
from rotables.tables.planning_columns import CLASS, POOL, table_parameters
from rotables.tables.reading_options import HISTORY_COLUMNS, STATUS_COLUMNS
from rotables.verbs.call import Call, Invocation
from rotables.verbs.declared import VERBS, Verb

Keys = dict[str, object]
"""A config, or one group of it, such as ``model``."""


def register_schemas(verb: Verb) -> None:
    """Make ``schema/<verb>`` and ``schema/<model>`` available to the configs."""
    store = ConfigStore.instance()
    # Hydra would copy the whole store for every composition, which takes a third of its time.
    # Sharing it is safe, because the store copies each config that it hands out.
    ConfigStore.__deepcopy__ = lambda self, memo: self  # type: ignore[attr-defined]
    store.store(verb.name, verb_schema(verb), "schema", "_global_")
    for model in (MODELS | dict(verb.models)).values():
        store.store(model.name, model_schema(model), "schema", "_global_")


def verb_schema(verb: Verb) -> Keys:
    """A verb's keys, with their defaults."""
    schema = {setting.name: setting.default for setting in verb.settings}
    if verb.history_columns:
        schema |= _groups_for_a_history(verb)
    return schema


def _groups_for_a_history(verb: Verb) -> dict[str, Keys]:
    """The model may follow from the history, so the keys of all the verb's models are there."""
    groups: dict[str, Keys] = {}
    for model in verb.models.values():
        for group, keys in model_schema(model).items():
            groups.setdefault(group, {}).update(dict.fromkeys(keys))
    groups.setdefault("columns", {}).update(dict.fromkeys(verb.history_columns))
    return groups


def model_schema(model: Model) -> dict[str, Keys]:
    """A model's keys. All start as None, so that what the user set can be told apart."""
    parameters = dict.fromkeys(parameter.name for parameter in table_parameters(model))
    factors = dict.fromkeys(p.name for p in table_parameters(model) if not p.choices)
    options = dict.fromkeys(option.name for option in model.options)
    pool = dict.fromkeys([POOL] * model.has_bases)
    return {
        "model": {"name": model.name, **parameters, **options, **pool},
        "scale": factors,
        "columns": dict.fromkeys([*column_names(model), CLASS, *STATUS_COLUMNS, *HISTORY_COLUMNS]),
    }


def known_keys(verb: Verb, *models: Model) -> list[str]:
    """Every dotted key of a verb and some models."""
    known = list(verb_schema(verb))
    for model in models:
        for group, keys in model_schema(model).items():
            known += [f"{group}.{key}" for key in keys]
    return known


def call_of(verb: Verb, config: DictConfig, typed: Sequence[str]) -> Call:
    """The call that a config stands for. The keys under ``model`` become keywords like the rest."""
    resolved = _keys_in(OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    keywords = dict(resolved)
    of_model = _keys_in(keywords.pop("model", None))
    name = of_model.pop("name", None)
    example = _keys_in(of_model.pop("example", None))
    if verb.history_columns:
        # It has the keys of several models, and no use for an example.
        of_model = {key: value for key, value in of_model.items() if value is not None}
        example = {}
    else:
        _check_keys(verb, str(name), keywords, of_model)
    source = keywords.pop("input", None)
    setting = verb.setting("input")
    if setting and not verb.history_columns:
        source = setting.checked(source)
    invocation = Invocation(shlex.join(["rotables", verb.name, *typed]), resolved, example)
    # A column may be named like a verb's key. Left unset, it must not pass for that key.
    of_verbs = {setting.name for other in VERBS.values() for setting in other.settings}
    of_model = {k: v for k, v in of_model.items() if v is not None or k not in of_verbs}
    return Call(source, name, keywords | of_model, invocation)


def _keys_in(group: object) -> Keys:
    """A copy of a group. Anything else has no keys."""
    return dict(group) if isinstance(group, Mapping) else {}


def _check_keys(verb: Verb, model: str, keywords: Keys, of_model: Keys) -> None:
    """A config of the user's own, or a key added with a plus sign, has passed no schema."""
    if model not in verb.models:
        raise InputError(f"for {verb.name}, model must be one of {', '.join(verb.models)}")
    scale = keywords.get("scale", {})
    if not isinstance(scale, dict):
        raise InputError(f"scale is {scale!r}; write scale.<parameter>=<factor>")
    known = [*known_keys(verb, verb.models[model]), "scale", "columns"]
    dotted = [f"model.{key}" for key in of_model] + [f"scale.{key}" for key in scale]
    for key in (*keywords, *dotted):
        if key not in known:
            raise InputError(
                f"{key} is not a key of {verb.name} with model={model}; --help lists them."
                + suggestion(key, known)
            )
