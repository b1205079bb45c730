"""The list of models. Tables, sweeps, help and the equivalence tests all follow it."""

from rotables.models import (
    assembly,
    availability,
    batch_repair,
    confidence_limits,
    perishable,
    single_location,
    site_dependent,
    two_echelon,
)
from rotables.models.declaration import Model

MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        two_echelon.TWO_ECHELON,
        site_dependent.SITE_DEPENDENT,
        single_location.SINGLE_LOCATION,
        single_location.FAILURE_MODES,
        batch_repair.BATCH_REPAIR,
        availability.COMMON_CAUSE,
        availability.STANDBY,
        confidence_limits.COMMON_CAUSE_LIMITS,
        confidence_limits.HOT_STANDBY_LIMITS,
        confidence_limits.WARM_STANDBY_LIMITS,
        assembly.ASSEMBLY,
        perishable.PERISHABLE,
    )
}
