"""What the two-product models share: product 1's lead time, limits, and the joint law of levels."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotables.batch.loop import each_system
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.arguments import refuse_above, refuse_gaps, refuse_where
from rotables.declaring.options import Options
from rotables.declaring.parameters import Domain, Parameter, first_index
from rotables.declaring.results import Floats, Result, measure
from rotables.declaring.running import run_kernel
from rotables.declaring.time_laws import check_law, law_parameters, with_table_means
from rotables.errors import ParameterError
from rotables.models.availability.systems import RATE

LEVEL = Domain(0, 300, whole=True)
_MOST_STAGES = 30
_MOST_SECOND_STATES = 500
_MOST_EVENTS = 200_000
_MOST_WORK = 100_000_000_000
_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TwoProductResult(Result):
    """Long-run measures and, given a ``time``, levels at that time after a full start."""

    lost_rate: Floats = measure()
    reorder_rate_1: Floats = measure()
    reorder_rate_2: Floats = measure()
    mean_level_1: Floats = measure()
    mean_level_2: Floats = measure()
    cost: Floats = measure()
    profit: Floats = measure()
    mean_level_1_at_time: Floats | None = measure(optional=True)
    mean_level_2_at_time: Floats | None = measure(optional=True)
    level_1_pmf: Floats | None = measure(listed=True, optional=True)
    level_2_pmf: Floats | None = measure(listed=True, optional=True)
    joint_pmf: Floats | None = measure(listed=True, optional=True)
    """P(level 1 = i, level 2 = j) at ``i * (max_level_2 + 1) + j``."""
    level_1_pmf_at_time: Floats | None = measure(listed=True, optional=True)
    level_2_pmf_at_time: Floats | None = measure(listed=True, optional=True)
    joint_pmf_at_time: Floats | None = measure(listed=True, optional=True)


class Joint(NamedTuple):
    """A law of both levels, at [system, entry]."""

    first: np.ndarray
    second: np.ndarray
    pmf: np.ndarray

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean of a function of the levels."""
        return (values * self.pmf).sum(1)


def stage_rates(name: str, help: str, *, required: bool = False) -> Parameter:
    """A lead time as a series of exponential stages."""
    return Parameter(name, help, RATE, required=required, unit="rate", listed=True)


def lead_time_parameters(suffix: str) -> tuple[Parameter, ...]:
    """The ways to give product 1's lead time."""
    stages = stage_rates(f"lead_time_rates{suffix}", "Product 1's lead time, as rates of stages")
    mean = Parameter(f"lead_time{suffix}", "Or its mean", RATE, unit="time")
    others = (mean, *law_parameters("lead_time_{}" + suffix, "system"))
    return stages, *(dataclasses.replace(p, instead_of=(stages.name,)) for p in others)


def prices(*names: str) -> tuple[Parameter, ...]:
    """Costs and prices, which are zero unless given."""
    helps = {
        "order_cost": "Per order",
        "holding_cost": "Per unit on hand, per unit time",
        "unit_cost": "Per unit bought",
        "perish_cost": "Per unit that perishes",
        "shortage_cost": "Per demand lost",
        "price": "Per demand met",
    }
    return tuple(
        Parameter(
            name, helps[name.rstrip("_12")], default=0, unit="rate" if "holding" in name else None
        )
        for name in names
    )


def check_two_products(
    systems: Systems, suffix: str, fastest: Callable[[Arrays], np.ndarray]
) -> None:
    """Refuse broken assumptions, an unclear lead time, and a chain that is too large."""
    for product in ("1", "2"):
        if (point := f"reorder_point_{product}") in systems:
            top = f"max_level_{product}"
            problem = (
                f"is {{}}; {top} must be more than twice that, so that one order is open at most"
            )
            refuse_where(systems, lambda i, p=point, t=top: i[t] <= 2 * i[p], point, problem)  # type: ignore[misc]
    _check_lead_time(systems, suffix)

    def second_states(inputs: Arrays) -> np.ndarray:
        return (inputs["max_level_2"] + 1) * inputs.get("lead_time_rates_2", np.ones(1)).shape[-1]

    def events(inputs: Arrays) -> np.ndarray:
        rates = inputs.get("lead_time_rates", np.zeros((1, 1)))
        return fastest(inputs) * (
            inputs["lead_time"] + (1 / np.where(rates > 0, rates, np.inf)).sum(1)
        )

    def work(inputs: Arrays) -> np.ndarray:
        passes = 1 + 100 * ("time" in inputs)
        return (
            passes
            * (events(inputs) + 50)
            * second_states(inputs) ** 2
            * (inputs["reorder_point_1"] + 1)
        )

    plain = _plain_names(systems, suffix)
    limits: list[tuple[int, Callable[[Arrays], np.ndarray], str, str]] = [
        (_MOST_SECOND_STATES, second_states, "max_level_2", "Markov states for product 2"),
        (_MOST_EVENTS, events, "max_level_1", "events in a lead time"),
        (_MOST_WORK, work, "max_level_2", "steps of work"),
    ]
    if "time" in systems:
        limits.append((_MOST_EVENTS, lambda i: fastest(i) * i["time"], "time", "events until then"))
    for limit, quantity, name, what in limits:
        refuse_above(
            plain,
            limit,
            quantity,
            name,
            f"gives, with these rates, {{}} {what}; the limit is {limit:,}",
        )


def _check_lead_time(systems: Systems, suffix: str) -> None:
    stages, mean, cv = (f"lead_time{ending}{suffix}" for ending in ("_rates", "", "_cv"))
    others = [name for name in (mean, f"lead_time_values{suffix}") if name in systems]
    if stages in systems and (others or systems[cv].any()):
        raise ParameterError(stages, f"is given beside {(others or [cv])[0]}; give only one")
    if stages not in systems and not others:
        raise ParameterError(stages, f"is missing; give it, or {mean}, or a table of lead times")
    check_law(systems, mean, "lead_time_{}" + suffix)
    for name in {stages, "lead_time_rates_2"} & systems.arrays.keys():
        if (length := systems[name].shape[-1]) > _MOST_STAGES:
            raise ParameterError(name, f"has {length} stages; the limit is {_MOST_STAGES}")
        refuse_gaps(systems, name)


def _plain_names(systems: Systems, suffix: str) -> Systems:
    """The systems with product 1's lead time named without a suffix, and with a mean."""
    arrays = {
        name.removesuffix(suffix) if name.startswith("lead_time") else name: values
        for name, values in systems.arrays.items()
    }
    arrays.setdefault("lead_time", np.zeros((1,) * len(systems.shape)))
    return with_table_means(Systems(systems.shape, arrays), "lead_time", "lead_time_{}")


def solve(
    model: str,
    systems: Systems,
    options: Options,
    suffix: str,
    fastest: Callable[[Arrays], np.ndarray],
) -> tuple[Arrays, Joint, Arrays]:
    """The inputs by system, the long-run law, and the results that both models have."""
    plain = _plain_names(systems, suffix)
    plain = plain.only(
        *(name for name in plain.arrays if "cost" not in name and "price" not in name)
    )
    if options["backend"] == "numpy":
        from rotables.reference.two_products import evaluate_system

        found = each_system(evaluate_system, plain, model=model)
    else:
        from rotables.kernels.two_products.batched import TwoProductKernel

        arrays = {**plain.arrays, "fastest_rate": plain.each(fastest).reshape(systems.shape)}
        found = run_kernel(TwoProductKernel(model), Systems(systems.shape, arrays), options)
    if not (settled := found["error"].reshape(systems.shape) <= _TOLERANCE).all():
        problem = f"gives a series that could not be brought within {_TOLERANCE:g}"
        raise ParameterError(
            "time" if "time" in systems else "max_level_1", problem, first_index(~settled)
        )

    inputs = systems.take(slice(None))
    widths = [inputs[f"max_level_{product}"].astype(int)[:, None] + 1 for product in (1, 2)]
    length = (widths[0] * widths[1]).max(initial=1)
    results, laws = {"reorder_rate_1": found["reorder_rate_1"]}, []
    for when in ("", "_at_time")[: 1 + ("time" in systems)]:
        pmf = found[f"joint{when}"][:, :length]
        laws.append(law := Joint(*np.divmod(np.arange(pmf.shape[1]), widths[1]), pmf))
        for product, levels, width in zip((1, 2), law, widths, strict=False):
            results[f"mean_level_{product}{when}"] = law.mean(levels)
            if options["distributions"]:
                results[f"level_{product}_pmf{when}"] = margin = np.zeros(
                    (len(pmf), width.max(initial=1))
                )
                np.add.at(
                    margin, (np.arange(len(pmf))[:, None], np.minimum(levels, width - 1)), pmf
                )
                results[f"joint_pmf{when}"] = pmf
    return inputs, laws[0], results
