"""Refuse a key of another verb or model, and say what it therefore cannot go with."""

from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.models.absent_features import refuse_absent_features
from rotables.verbs.declared import VERBS, Verb


def refuse_foreign_keys(verb: Verb, model: Model, keywords: Choices) -> None:
    """Look through a verb's keywords. Those that nothing knows are left to the caller."""
    refuse_absent_features(model, keywords)
    foreign = [
        key
        for key in keywords
        if _owners_of(key) and not verb.setting(key) and key not in model.keywords
    ]
    if not foreign:
        return
    owners = _owners_of(foreign[0])
    keys = [key for key in foreign if _owners_of(key) == owners]
    are_not = "is not a keyword" if len(keys) == 1 else "are not keywords"
    names = " and ".join(owner.name for owner in owners)
    problem = f"{' and '.join(keys)} {are_not} of {verb.name}, but of {names}"
    rivals = [
        setting.name
        for setting in verb.settings
        if not any(owner.setting(setting.name) for owner in owners)
        and not setting.is_default(keywords.get(setting.name, setting.default))
    ]
    if rivals:
        problem += f", where {' and '.join(rivals)} cannot be given"
    raise InputError(problem)


def _owners_of(key: str) -> list[Verb]:
    return [verb for verb in VERBS.values() if verb.setting(key)]
