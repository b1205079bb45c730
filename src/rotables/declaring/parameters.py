"""A model's parameters and options. Checks, columns, config keys and help all follow."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rotables.batch.arrays import AnyArray
from rotables.batch.threads import in_shares
from rotables.errors import ParameterError


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take. None is ever infinite or NaN."""

    lowest: float = 0
    highest: float = 1e100
    whole: bool = False
    open_below: bool = False
    open_above: bool = False

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a finite number"
        if self.lowest <= -1e100:
            return kind
        if self.highest >= 1e100:
            return f"{kind}, {'above' if self.open_below else 'at least'} {show(self.lowest)}"
        if self.open_below or self.open_above:
            below = "above" if self.open_below else "at least"
            above = "below" if self.open_above else "at most"
            return f"{kind} {below} {show(self.lowest)} and {above} {show(self.highest)}"
        return f"{kind} from {show(self.lowest)} to {self.highest:,.10g}"

    def admits(self, values: AnyArray) -> AnyArray:
        """Whether each value is allowed."""
        above = values > self.lowest if self.open_below else values >= self.lowest
        below = values < self.highest if self.open_above else values <= self.highest
        return above & below & (values == np.floor(values)) if self.whole else above & below

    def admits_all(self, values: np.ndarray) -> bool:
        """The same for a whole array, from its extremes where that is enough."""
        if values.size == 0:
            return True
        # Read as unsigned bits, negative numbers and NaN lie above all others: one pass, not two.
        from_zero = self.lowest == 0 and not self.open_below and values.dtype in (float, np.int64)
        top = values.view(np.uint64).max().view(values.dtype) if from_zero else -1
        if not (self.admits(float(top)) and not np.signbit(top)):
            extremes = np.array([values.min(), values.max()], float)
            if not self.admits(extremes).all():
                return False
        return (
            not self.whole or values.dtype.kind != "f" or bool((values == np.floor(values)).all())
        )

    def complaint(self, value: float) -> str:
        """What to say about a value that is not allowed."""
        if math.isfinite(value) and value > self.highest >= 1e100:
            return f"is {show(value)}; the limit is {self.highest:g}"
        return f"is {show(value)}; it must be {self}"


NON_NEGATIVE = Domain()
POSITIVE = Domain(open_below=True)
FRACTION = Domain(highest=1)
STOCK = Domain(highest=1e9, whole=True)


@dataclass(frozen=True)
class Condition:
    """A statement about another parameter, which makes an optional one necessary."""

    parameter: str
    holds: Callable[[np.ndarray], np.ndarray]
    """Takes that parameter's values, with NaN where it has none."""
    wording: str

    def __str__(self) -> str:
        return f"{self.parameter} {self.wording}"


def positive(parameter: str) -> Condition:
    """The condition that another parameter is above zero."""
    return Condition(parameter, lambda value: value > 0, "is positive")


def absent(parameter: str) -> Condition:
    """The condition that another parameter, which is a list, has no entry above zero."""
    return Condition(parameter, lambda lists: ~(np.atleast_1d(lists).max(-1) > 0), "is not given")


@dataclass(frozen=True)
class Parameter:
    """A number per system or per base: a keyword, a column and the key ``model.<name>``."""

    name: str
    help: str
    domain: Domain = NON_NEGATIVE
    per: Literal["system", "base", "mode"] = "system"
    default: float | str | None = None
    required: bool | Condition = False
    """Under a condition that does not hold, a missing value is taken as zero."""
    unit: Literal["rate", "time"] | None = None
    listed: bool = False
    """Whether each value is a list, on a further last axis that may be padded with zeros."""
    padding: float = 0
    """What a table's reader puts after the last entry of a shorter list."""
    choices: tuple[str, ...] = ()
    """Words that the parameter takes instead of numbers. Kernels get a word's position."""
    is_a_flag: bool = False
    """Whether it takes true and false, or yes and no, for 1 and 0."""
    when_empty: float = 0
    """What an empty cell stands for, beside cells that are not. In a list, the first entry."""
    otherwise: str = ""
    """The parameter whose value an empty cell takes."""
    instead_of: tuple[str, ...] = ()
    """Parameters that say the same another way. Setting this one drops their example values."""
    if_conflicting: str = ""
    """What to advise when the rows of one part disagree."""
    zero_at_absent_base: bool = False
    """Whether this must be zero at a base that only pads a part out to the size of others."""
    is_a_multiplier: bool = False

    @property
    def takes_percent(self) -> bool:
        """Whether a table may give it as a percentage."""
        return self.is_a_multiplier or self.domain.highest <= 1

    @property
    def repeats(self) -> bool:
        """Whether there is a value for each base or failure mode."""
        return self.per != "system"

    def check(self, values: np.ndarray) -> None:
        """Refuse the first value that lies outside the domain."""
        if not all(in_shares(self.domain.admits_all, values)):
            index = first_index(~self.domain.admits(values))
            raise ParameterError(self.name, self.domain.complaint(float(values[index])), index)


@dataclass(frozen=True)
class Option:
    """A choice that holds for a whole call. The first choice is the default."""

    name: str
    help: str
    choices: tuple[str | int, ...]
    may_be_unnamed: bool = False
    """Whether the default is None instead, which leaves the choice to the model."""

    @property
    def default(self) -> str | int | None:
        """The choice that holds unless another is made."""
        return None if self.may_be_unnamed else self.choices[0]

    def check(self, value: object) -> None:
        """Refuse a value that is not one of the choices."""
        if value is None and self.may_be_unnamed:
            return
        if not isinstance(value, str | int | np.bool_ | np.integer) or value not in self.choices:
            allowed = ", ".join(map(str, self.choices))
            raise ParameterError(self.name, f"is {value!r}; it must be one of {allowed}")


BACKEND = Option("backend", "The JAX kernels, or the independent NumPy sums", ("jax", "numpy"))
DEVICE = Option("device", "Where JAX computes; auto prefers a GPU", ("auto", "cpu", "gpu"))


def first_index(mask: np.ndarray) -> tuple[int, ...]:
    """The index of the first true entry."""
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), np.shape(mask)))


def show(value: float) -> str:
    """A number as a user would have typed it."""
    return f"{value:.15g}"
