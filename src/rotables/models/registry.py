"""The list of models. Tables, sweeps, help and the tests follow it, and ``rotables`` exports it."""

from rotables.declaring.model import Model
from rotables.models.availability.limits import (
    COMMON_CAUSE_LIMITS,
    HOT_STANDBY_LIMITS,
    WARM_STANDBY_LIMITS,
    LimitsResult,
    common_cause_limits,
    hot_standby_limits,
    warm_standby_limits,
)
from rotables.models.availability.systems import (
    COMMON_CAUSE,
    STANDBY,
    AvailabilityResult,
    common_cause,
    standby,
)
from rotables.models.batch_repair import BATCH_REPAIR, BatchRepairResult, batch_repair
from rotables.models.multi_echelon.model import MULTI_ECHELON, MultiEchelonResult, multi_echelon
from rotables.models.single_location.model import (
    FAILURE_MODES,
    SINGLE_LOCATION,
    SingleLocationResult,
    failure_modes,
    single_location,
)
from rotables.models.site_dependent import SITE_DEPENDENT, SiteDependentResult, site_dependent
from rotables.models.two_echelon.model import TWO_ECHELON, TwoEchelonResult, two_echelon
from rotables.models.two_products.assembly import ASSEMBLY, AssemblyResult, assembly
from rotables.models.two_products.perishable import PERISHABLE, PerishableResult, perishable

__all__ = [
    "AssemblyResult",
    "AvailabilityResult",
    "BatchRepairResult",
    "LimitsResult",
    "MultiEchelonResult",
    "PerishableResult",
    "SingleLocationResult",
    "SiteDependentResult",
    "TwoEchelonResult",
    "assembly",
    "batch_repair",
    "common_cause",
    "common_cause_limits",
    "failure_modes",
    "hot_standby_limits",
    "multi_echelon",
    "perishable",
    "single_location",
    "site_dependent",
    "standby",
    "two_echelon",
    "warm_standby_limits",
]
MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        *(TWO_ECHELON, MULTI_ECHELON, SITE_DEPENDENT, SINGLE_LOCATION, FAILURE_MODES, BATCH_REPAIR),
        *(COMMON_CAUSE, STANDBY, COMMON_CAUSE_LIMITS, HOT_STANDBY_LIMITS, WARM_STANDBY_LIMITS),
        *(ASSEMBLY, PERISHABLE),
    )
}
INVENTORIES = {name: model for name, model in MODELS.items() if model.inventory}
NETWORKS = {name: model for name, model in MODELS.items() if model.has_bases and not model.links}
