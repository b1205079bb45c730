"""Which features of ``multi_echelon`` go together.

Here a row depends on other parts and sites, so the model finds the approximate ones in its graph.
"""

from rotables.declaring import features as has
from rotables.declaring.combinations import Combinations, Rule, Verdict, found_by_the_model

_DIAMOND_ERROR = "on 105 made-up families, backorders were up to 23% too low"


def _unsupported(feature: has.Feature) -> Rule:
    reason = (
        f"{feature.name} is not supported by multi_echelon, so it cannot go with parent, "
        "structure or the method independent; two_echelon has it"
    )
    return Rule(feature, None, Verdict.REFUSED, reason, simulator_takes_it=False)


def _approximate(first: has.Feature, second: has.Feature | None, reason: str) -> Rule:
    return Rule(first, second, Verdict.APPROXIMATE, reason, found_by_the_model)


NEGATIVE_POSITION = Rule(
    has.LOTS,
    has.GEOMETRIC_SIZES,
    Verdict.REFUSED,
    "with scrap, the order quantity must be at most depot_stock + 1",
    found_by_the_model,
)

_OVERTAKING = "where several sites share a supplier whose replenishments overtake one another"
_BY_MOMENTS = "wherever a site waits for another"

COMBINATIONS = Combinations(
    features=(
        *(has.SCRAP, has.LOTS, has.GEOMETRIC_SIZES, has.UNCERTAIN_RATE),
        *(has.UNIT_INSPECTION, has.WHOLE_LOTS, has.SENSITIVITIES),
        *(has.INNER_SITES, has.SUB_ASSEMBLIES),
        *(has.VARI_METRIC, has.INDEPENDENT, *has.PLANS, *has.BASES),
    ),
    rules=(
        *map(_unsupported, (has.ORDER_SIZES, has.REPAIR_LINES, has.DISTRIBUTIONS)),
        Rule(
            has.UNIT_INSPECTION,
            has.GEOMETRIC_SIZES,
            Verdict.REFUSED,
            "that is not supported by multi_echelon; two_echelon has it",
            simulator_takes_it=False,
        ),
        Rule(
            has.VARI_METRIC,
            has.GEOMETRIC_SIZES,
            Verdict.REFUSED,
            "multi_echelon has it for single units only",
        ),
        NEGATIVE_POSITION,
        *(
            _approximate(has.GEOMETRIC_SIZES, other, _OVERTAKING)
            for other in (has.SCRAP, has.INNER_SITES, has.SUB_ASSEMBLIES)
        ),
        _approximate(has.GEOMETRIC_SIZES, None, "where users with different ratios reach a site"),
        _approximate(has.UNCERTAIN_RATE, has.SUB_ASSEMBLIES, "if several linked parts have users"),
        _approximate(
            has.SUB_ASSEMBLIES,
            None,
            "where a site waits for one supplier by two paths, and the exact form does not solve "
            f"that; {_DIAMOND_ERROR}",
        ),
        _approximate(
            has.INDEPENDENT, has.SUB_ASSEMBLIES, "where a site waits for one supplier by two paths"
        ),
        _approximate(has.METRIC, None, _BY_MOMENTS),
        _approximate(has.VARI_METRIC, None, _BY_MOMENTS),
    ),
    notice=(
        "no exact form is known for the rows with is_exact 0, so they are approximated, and the "
        f"simulator can check them. The known error is for sub-assemblies: {_DIAMOND_ERROR}"
    ),
)
