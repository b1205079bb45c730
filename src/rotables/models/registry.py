"""The list of models. Tables, sweeps, help and the equivalence tests all follow it."""

from rotables.models.declaration import Model
from rotables.models.single_location import FAILURE_MODES, SINGLE_LOCATION
from rotables.models.site_dependent import SITE_DEPENDENT
from rotables.models.two_echelon import TWO_ECHELON

MODELS: dict[str, Model] = {
    model.name: model for model in (TWO_ECHELON, SITE_DEPENDENT, SINGLE_LOCATION, FAILURE_MODES)
}
