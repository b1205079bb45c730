"""Each form's plain sums, one system at a time. They have no tables and no derivatives."""

from rotables.batch.loop import each_system
from rotables.batch.systems import Arrays, Systems, route
from rotables.declaring.options import Options
from rotables.declaring.uncertain_rate import Quadrature, over_the_rate
from rotables.models.single_location.assumptions import is_geometric, requisitions_away
from rotables.reference.geometric import evaluate_location
from rotables.reference.single_location import evaluate_lost_sales, evaluate_system


def evaluate(systems: Systems, options: Options) -> Arrays:
    """Every result."""

    def geometric(some: Systems) -> Arrays:
        return each_system(evaluate_location, some, policy=options["policy"])

    def any_other(some: Systems) -> Arrays:
        return each_system(
            evaluate_system,
            some,
            inspection=options["inspection"],
            policy=options["policy"],
            distributions=bool(options["distributions"]),
        )

    def at_known_rates(some: Systems) -> Arrays:
        if options["lost_sales"]:
            return each_system(evaluate_lost_sales, some)
        has_ratio = some.each(lambda inputs: is_geometric(inputs, options))
        return route(some, has_ratio, geometric, any_other)

    return over_the_rate(at_known_rates, systems, Quadrature(requisitions_away, "numpy"))
