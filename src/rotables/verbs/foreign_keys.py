"""Refuse a key of another verb or model, and say what it therefore cannot go with."""

from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.models.absent_features import refuse_absent_features
from rotables.verbs.declared import VERBS, Verb


def refuse_foreign_keys(verb: Verb, model: Model, keywords: Choices) -> None:
    """Look through a verb's keywords. Those that nothing knows are left to the caller."""
    refuse_absent_features(model, keywords)
    for key in keywords:
        owners = [other for other in VERBS.values() if other.setting(key)]
        if not owners or verb in owners or key in model.keywords:
            continue
        names = " and ".join(owner.name for owner in owners)
        problem = f"{key} is not a keyword of {verb.name}, but of {names}"
        rivals = [
            setting.name
            for setting in verb.settings
            if not any(owner.setting(setting.name) for owner in owners)
            and not setting.is_default(keywords.get(setting.name, setting.default))
        ]
        raise InputError(
            f"{problem}, so it cannot go with {', '.join(rivals)}" if rivals else problem
        )
