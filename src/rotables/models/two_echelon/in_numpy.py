"""Each form's plain sums, one system at a time. They have no derivatives."""

import functools
from collections.abc import Callable

import numpy as np

from rotables.batch.arrays import AnyArray
from rotables.batch.loop import each_system
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.options import Options, TableRequest
from rotables.models.two_echelon.forms import Form
from rotables.reference import geometric, lumpy_two_echelon, two_echelon


def evaluate(form: Form, systems: Systems, options: Options) -> Arrays:
    """Every result of systems at known rates."""
    distributions = bool(options["distributions"])
    return each_system(_of_one_system(form, options), systems, distributions=distributions)


def tabulate(form: Form, systems: Systems, options: Options, request: TableRequest) -> np.ndarray:
    """A stock table of systems at known rates."""
    table = functools.partial(two_echelon.tabulate_system, _of_one_system(form, options))
    return each_system(table, systems, measure=request.measure, shape=request.shape)["table"]


def _of_one_system(form: Form, options: Options) -> Callable[..., dict[str, AnyArray]]:
    method = str(options["method"])
    if form is Form.SINGLE_UNITS:
        return functools.partial(two_echelon.evaluate_system, method=method)
    if form is Form.GEOMETRIC:
        return functools.partial(
            geometric.evaluate_network, method=method, policy=options["policy"]
        )
    return functools.partial(
        lumpy_two_echelon.evaluate_system,
        method=method,
        inspection=options["inspection"],
        policy=options["policy"],
    )
