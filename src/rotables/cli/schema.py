"""Tell Hydra which keys exist, from the declarations of verbs and models."""

from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from rotables.cli.verbs import Verb
from rotables.models.declaration import Model
from rotables.models.registry import MODELS
from rotables.tables.headers import column_names
from rotables.tables.planning_columns import table_parameters


def config_folder() -> Path:
    """The wheel's copy of ``conf``, or else the checkout's."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


def example_catalogue() -> Path:
    """The bundled catalogue of a made-up fleet."""
    return config_folder() / "examples" / "made_up_fleet.csv"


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
    return {setting.name: setting.default for setting in verb.settings}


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
