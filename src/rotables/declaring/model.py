"""The declaration of a model. Its function, tables, sweeps, help and config all follow it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.combinations import Combinations
from rotables.declaring.parameters import BACKEND, DEVICE, Option, Parameter

Check = Callable[[Systems, Mapping[str, Any]], None]
"""Refuses systems whose values are each allowed, but not together. It also gets the options."""


@dataclass(frozen=True)
class Inventory:
    """What a model of stock and backorders adds. Its costs, slopes and simulation follow."""

    amounts: Callable[[Arrays, Arrays], Arrays]
    """From inputs and results, what each kind of cost is charged on."""
    check_physical: Check
    """Refuses only what not even a simulation could take."""
    combinations: Combinations
    """Which of its features go together."""
    random_times: tuple[Parameter, ...]
    """The parameters that only the simulator has."""
    is_general: Callable[[Arrays], np.ndarray]
    """Which systems have other demand than Poisson single units."""
    takes_steps: Callable[[Systems, Mapping[str, Any]], np.ndarray] | None = None
    """Which systems, under these options, can be tabulated at levels that are not consecutive."""


@dataclass(frozen=True)
class Model:
    """All that the rest of the package needs to know about a model."""

    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    options: tuple[Option, ...]
    result: type[Any]
    function: Callable[..., Any]
    solve: Callable[..., Arrays]
    """From completed systems and the options to results by system. An inventory model also gets a
    request: ``distributions=``, or the ``measure=`` and ``shape=`` of a stock table."""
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

    @property
    def keywords(self) -> list[str]:
        """The names of the parameters and options."""
        return [p.name for p in self.parameters] + [o.name for o in self.options] + [*self.links]

    @property
    def methods(self) -> tuple[str, ...]:
        """The choices of the option ``method``, if there is one."""
        return next((option.choices for option in self.options if option.name == "method"), ())

    @property
    def member(self) -> str | None:
        """What a system has several of, each with a row in a table: a base, a mode or nothing."""
        return next((parameter.per for parameter in self.parameters if parameter.repeats), None)

    @property
    def has_bases(self) -> bool:
        """Whether a system is a depot with bases."""
        return self.member == "base"

    def choices(self, keywords: Mapping[str, Any]) -> dict[str, Any]:
        """Each option's choice among the keywords, or its default; backend and device too."""
        chosen = {o.name: keywords.get(o.name, o.default) for o in (*self.options, BACKEND, DEVICE)}
        return chosen | {name: keywords.get(name) for name in self.links}


def model_among(models: Mapping[str, Model], given: Any) -> Model:
    """The model that was given by its name or as its function."""
    name = getattr(given, "__name__", given)
    Option("model", "", tuple(models)).check(name)
    return models[name]
