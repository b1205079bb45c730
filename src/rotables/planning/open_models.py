"""The models as an optimiser takes them: the levels that it chooses need not be given."""

import dataclasses

from rotables.models.registry import MODELS

OPEN_MODELS = {
    name: dataclasses.replace(
        model,
        parameters=tuple(
            dataclasses.replace(parameter, required=False)
            if parameter.name in model.decisions
            else parameter
            for parameter in model.parameters
        ),
    )
    for name, model in MODELS.items()
    if model.decisions
}
