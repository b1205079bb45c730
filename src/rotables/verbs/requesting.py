"""From a call to a request: sort the keywords by what they are for, and check each kind.

A keyword is a setting of the verb, a value or an option of the model, ``scale`` or ``columns``.
Nothing here opens a file, so a mistake in a call is refused before any work.
"""

import dataclasses
import os
from collections.abc import Mapping

import numpy as np

from rotables import spelling
from rotables.declaring.arguments import checked_values, refuse_unknown
from rotables.declaring.features import Choices
from rotables.declaring.model import Model, model_among
from rotables.declaring.parameters import NON_NEGATIVE, Parameter
from rotables.declaring.results import Result, field_axes
from rotables.errors import InputError, ParameterError, suggestion
from rotables.models.registry import MODELS
from rotables.tables.planning_columns import ADDED_RESULTS, CLASS, LEVELS, POOL, table_parameters
from rotables.tables.reading_options import reading_of
from rotables.verbs.call import Call
from rotables.verbs.declared import Verb
from rotables.verbs.foreign_keys import refuse_foreign_keys
from rotables.verbs.request import Request
from rotables.verbs.settings import ByName, plain
from rotables.verbs.timing import check_timing

_NO_MODEL = dataclasses.replace(
    MODELS["standby"], name="none", parameters=(), options=(), result=Result
)
"""For a verb that has none. It takes no keywords, and is never run."""


def request_of(verb: Verb, call: Call) -> Request:
    """The call, sorted and checked."""
    model = model_among(verb.models, call.model) if verb.models else _NO_MODEL
    given = dict(call.keywords)
    scale = _scale_in(given.pop("scale", None))
    if model.links and given.get("cause_fraction") is not None:
        given["structure"] = given.pop("cause_fraction")
    values = _set_among(given, [parameter.name for parameter in table_parameters(model)])
    _settle_shared_names(verb, given, values)
    options = _set_among(given, [option.name for option in model.options])
    groups = [setting for setting in verb.settings if isinstance(setting, ByName)]
    given |= {group.name: group.checked(given.get(group.name)) for group in groups}
    reading = reading_of(given, values)
    if given.get("class_fill_rate") and verb.setting("class_fill_rate"):  # Now that column is read.
        reading = dataclasses.replace(reading, columns={CLASS: CLASS, **reading.columns})

    _refuse_other_keywords(verb, model, given)
    settings = _checked_settings(verb, given, call.source)
    check_timing(model, settings)
    _check_model_keywords(model, values, options)
    factors = {name: _checked_factor(model, name, factor) for name, factor in scale.items()}
    pool = _checked_pool(given.get(POOL))
    request = Request(
        verb, model, settings, values, options, factors, reading, call.invocation, pool
    )
    _check_results(request)
    return request


def _checked_pool(pool: object) -> list[str] | None:
    """One label for all bases; or, beside arrays, one for each."""
    if pool is None:
        return None
    labels = plain(pool)
    labels = labels if isinstance(labels, list) else [labels]
    if not labels or not all(label is None or type(label) in (str, int) for label in labels):
        raise InputError(
            f"{spelling.model_name(POOL)} is {pool!r:.60}; it must be a name, such as all"
        )
    return ["" if label is None else str(label) for label in labels]


def _scale_in(scale: object) -> dict[str, object]:
    if scale is None:
        return {}
    if not isinstance(scale, Mapping):
        raise InputError(f"scale is {scale!r}; it must give a factor for each parameter to scale")
    return {str(name): plain(factor) for name, factor in scale.items() if factor is not None}


def _settle_shared_names(verb: Verb, given: dict[str, object], values: dict[str, object]) -> None:
    """Where a key is named like a column, one number is the key, and an array is the column."""
    for name in [name for name in values if verb.setting(name)]:
        if isinstance(plain(values[name]), list):
            del given[name]
        else:
            del values[name]


def _set_among(given: Mapping[str, object], names: list[str]) -> dict[str, object]:
    return {name: given[name] for name in names if given.get(name) is not None}


def _refuse_other_keywords(verb: Verb, model: Model, given: Mapping[str, object]) -> None:
    """First those that belong elsewhere, as more can be said of them; then the misspelt."""
    refuse_foreign_keys(verb, model, given)
    known = {"columns", *model.keywords, *[POOL] * model.has_bases}
    known.update(parameter.name for parameter in table_parameters(model))
    known.update(setting.name for setting in verb.settings if setting.name != "input")
    subject = f"{verb.name} with {spelling.key('model', model.name)}" if verb.models else verb.name
    refuse_unknown(given, known, subject)


def _checked_settings(verb: Verb, given: Mapping[str, object], source: object) -> dict[str, object]:
    settings = {
        setting.name: setting.checked(given.get(setting.name, setting.default))
        for setting in verb.settings
    }
    settings["input"] = os.fspath(source) if isinstance(source, os.PathLike) else source
    return settings


def _check_model_keywords(model: Model, values: Mapping[str, object], options: Choices) -> None:
    try:
        for option in model.options:
            option.check(options.get(option.name, option.default))
        for parameter in table_parameters(model):
            if parameter.name in values:
                checked_values(parameter, values[parameter.name])
    except ParameterError as error:
        # The message begins with the parameter's name.
        raise InputError(spelling.model_name(str(error))) from None


def _checked_factor(model: Model, name: str, factor: object) -> float:
    subject = spelling.entry_name("scale", name)
    if isinstance(factor, bool) or not isinstance(factor, int | float):
        raise InputError(f"{subject} is {factor!r}; it must be {NON_NEGATIVE}")
    _check_numbers(model, name, factor, subject, are_factors=True)
    return factor


def check_swept_numbers(model: Model, key: str, values: np.ndarray) -> None:
    """Refuse numbers that a swept ``scale.<parameter>`` or ``model.<parameter>`` cannot take."""
    group, _, name = key.partition(".")
    subject = spelling.model_name(name) if group == "model" else key
    _check_numbers(model, name, values, subject, are_factors=group == "scale")


def _check_numbers(
    model: Model, name: str, values: float | np.ndarray, subject: str, *, are_factors: bool
) -> None:
    parameters = {parameter.name: parameter for parameter in table_parameters(model)}
    if name not in parameters or (parameters[name].listed and not are_factors):
        hint = suggestion(name, parameters)
        raise InputError(f"{subject} is not a number of {model.name}.{hint}")
    try:
        checked_values(Parameter(name, "A factor") if are_factors else parameters[name], values)
    except ParameterError as error:
        raise InputError(f"{subject} {error.problem}") from None


def _check_results(request: Request) -> None:
    model = request.model
    fields = [*field_axes(model.result), *(LEVELS if request.verb.name == "optimize" else ())]
    fields += ADDED_RESULTS if model.has_bases else ()
    for name in request.listed("results"):
        if name not in fields:
            hint = suggestion(name, fields) or f" It has {', '.join(fields)}"
            raise InputError(f"results has {name!r}, which is no result of {model.name}.{hint}")
