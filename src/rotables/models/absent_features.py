"""Refuse a feature that only other models have, and say what it therefore cannot go with."""

from collections.abc import Iterable

from rotables import spelling
from rotables.declaring.features import Choices, Feature
from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.models.registry import INVENTORIES

_SAID_ELSEWHERE = ("structure",)
"""A structure that a model cannot use draws a warning from the reader, and the run goes on."""


def refuse_absent_features(model: Model, keywords: Choices) -> None:
    """Look through a verb's keywords. A model's own keywords are left to its rules."""
    if model.inventory is None:
        return
    absent = [f for f in _features_of(INVENTORIES.values()) if f not in _features_of([model])]
    for feature in absent:
        is_checked_later = feature.name in (*model.keywords, *_SAID_ELSEWHERE)
        if not is_checked_later and feature.is_among(keywords):
            raise InputError(_wording(feature, model, keywords))


def _features_of(models: Iterable[Model]) -> list[Feature]:
    lists = (model.inventory.combinations.features for model in models if model.inventory)
    return list(dict.fromkeys(feature for features in lists for feature in features))


def _wording(feature: Feature, model: Model, keywords: Choices) -> str:
    """Name the keywords that hold the user to this model, or else the columns that might."""
    given = [key for key in feature.other_keys if keywords.get(key) is not None]
    name = f"{spelling.key(given[0])} ({feature.name})" if given else feature.spelt
    owners = [other for other in INVENTORIES.values() if feature in _features_of([other])]
    choices = " or ".join(spelling.key("model", owner.name) for owner in owners)
    problem = f"{name} needs {choices}, not {model.name}"
    rivals = [other for other in _features_of([model]) if other not in _features_of(owners)]
    asked_for = [rival.spelt for rival in rivals if rival.is_among(keywords)]
    if asked_for:
        return f"{problem}, so it cannot go with {', '.join(asked_for)}"
    columns = [rival.name for rival in rivals if rival.may_be_a_column]
    return f"{problem}. That model takes no {' or '.join(columns)}" if columns else problem
