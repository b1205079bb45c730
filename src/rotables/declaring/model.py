"""The declaration of a model. Its function, tables, sweeps, help and config all follow it.

A model has up to three jobs, and a function for each. All take systems that were checked and
completed. Every model *evaluates*. One of stock and backorders also *differentiates* its backorders
and, for the optimisers, *tabulates* a result over many stocks.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from rotables.batch.pipelines import Searchable
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.combinations import Combinations
from rotables.declaring.features import Choices
from rotables.declaring.options import Options, TableRequest
from rotables.declaring.parameters import BACKEND, DEVICE, Option, Parameter

Check = Callable[[Systems, Choices], None]
"""Refuses systems whose values are each allowed, but not together."""

Evaluate = Callable[[Systems, Options], Arrays]
"""Gives each result at [system], or at [system, base]."""

Tabulate = Callable[[Systems, Options, TableRequest], np.ndarray]
"""Gives one result at [system, base, depot level, base level]."""

Differentiate = Callable[[Systems, Options, tuple[str, ...]], Arrays]
"""Gives the slope of each system's total backorders by the named parameters, in their shapes."""

OnDevice = Callable[[Choices, Systems, Options], Arrays | None]
"""Gives each result, in its final shape, from arguments that stay on their GPU; or None if only
``Evaluate`` can. The systems are a stand-in, with each such argument at its highest."""


def _never(systems: Systems, options: Options) -> np.ndarray:
    return np.zeros(len(systems), bool)


@dataclass(frozen=True, kw_only=True)
class Inventory:
    """What a model of stock and backorders adds. Its costs, slopes and simulation follow."""

    tabulate: Tabulate | None
    differentiate: Differentiate
    combinations: Combinations
    """Which of its features go together."""
    check_physical: Check
    """Refuses only what not even a simulation could take."""
    amounts: Callable[[Arrays, Arrays], Arrays]
    """From inputs and results, what each kind of cost is charged on."""
    random_times: tuple[Parameter, ...]
    """The parameters that only the simulator has."""
    is_general: Callable[[Arrays], np.ndarray]
    """Which systems have other demand than Poisson single units."""
    takes_steps: Callable[[Systems, Options], np.ndarray] = _never
    """Which systems, under these options, can be tabulated at levels that are not consecutive."""
    pipelines: Callable[[Systems, Options], Searchable] | None = None
    """For the search at a price, which needs no table."""
    warn_if_long: Callable[[Systems, Options, np.ndarray], None] | None = None
    """Names a quicker method before tables with so many depot levels would take long."""


@dataclass(frozen=True)
class Model:
    """All that the rest of the package needs to know about a model."""

    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    options: tuple[Option, ...]
    result: type
    function: Callable[..., Any]
    """The public one. Each model's has its own keywords and result type."""
    evaluate: Evaluate
    check: Check = field(default=lambda systems, _: None)
    complete: Callable[[Systems], Systems] = field(default=lambda systems: systems)
    """Adds to checked systems what follows from their parameters."""
    inventory: Inventory | None = None
    headline: tuple[str, ...] = ()
    """The results that a terminal shows. A plot shows the first."""
    decisions: tuple[str, ...] = ()
    """The parameters that an optimiser chooses."""
    links: tuple[str, ...] = ()
    """Keywords that tie systems to one another, and so have no value for each."""
    on_device: OnDevice | None = None

    @property
    def keywords(self) -> list[str]:
        """The names of the parameters and options."""
        return [p.name for p in self.parameters] + [o.name for o in self.options] + [*self.links]

    @property
    def methods(self) -> tuple[str, ...]:
        """The choices of the option ``method``, if there is one."""
        options = (option for option in self.options if option.name == "method")
        return tuple(str(choice) for option in options for choice in option.choices)

    @property
    def member(self) -> str | None:
        """What a system has several of, each with a row in a table: a base, a mode or nothing."""
        return next((parameter.per for parameter in self.parameters if parameter.repeats), None)

    @property
    def has_bases(self) -> bool:
        """Whether a system is a depot with bases."""
        return self.member == "base"

    def choices(self, keywords: Choices) -> Options:
        """Each option's choice among checked keywords, or its default; backend and device too."""
        options = (*self.options, BACKEND, DEVICE)
        chosen = {option.name: keywords.get(option.name, option.default) for option in options}
        return cast(Options, chosen | {name: keywords.get(name) for name in self.links})


def model_among(models: Mapping[str, Model], given: object) -> Model:
    """The model that was given by its name or as its function."""
    name = getattr(given, "__name__", given)
    Option("model", "", tuple(models)).check(name)
    return models[str(name)]
