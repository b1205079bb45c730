"""Which of a model's features combine: exactly, approximately, or not at all.

A model lists its features, and a *rule* for each pair of them that is not always exact. All other
pairs are. Three things follow from that one list: the refusals, the result ``is_exact``, and the
table in the manual.

Where a system depends on others, as in ``multi_echelon``, only the model's graph shows whether a
rule applies. Such a model marks its own rows, and the test of pairs holds the marks to its rules.

A model may also have a *fallback* method. Where the user names no method, a system takes it if a
rule refuses the exact one and that rule does not hold under the fallback.
"""

import dataclasses
import enum
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rotables import spelling
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.features import Choices, Feature
from rotables.declaring.parameters import first_index, show
from rotables.errors import ParameterError

IS_GIVEN = "is given"
"""What a refusal says of a subject that has no number."""
USE_SIMULATOR = "The simulator, which is the verb simulate, takes such a system"
EXACT = "exact"

Condition = Callable[[Arrays, Choices], np.ndarray]
"""From some systems' parameters to a mask at [system], or at [system, base]."""


class Verdict(enum.Enum):
    """What becomes of a system that a rule applies to."""

    APPROXIMATE = "approximate"
    REFUSED = "refused"


def found_by_the_model(inputs: Arrays, choices: Choices) -> np.ndarray:
    """The condition of a rule that depends on linked systems, which the model applies itself."""
    return np.zeros(len(inputs["demand_rate"]), bool)


@dataclass(frozen=True)
class Rule:
    """A pair of features that is not always exact, or one feature that is not."""

    first: Feature
    second: Feature | None
    verdict: Verdict
    reason: str
    """For the refusal and for the manual. It says what is needed, or how large the error is."""
    where: Condition | None = None
    """Narrows the rule to some of the systems that have both features."""
    subject: str = ""
    """The parameter whose value a refusal shows, if it is not the first feature's."""
    simulator_takes_it: bool = True

    @property
    def features(self) -> tuple[Feature, ...]:
        """One or two."""
        return (self.first,) if self.second is None else (self.first, self.second)

    def may_apply(self, systems: Systems, choices: Choices) -> bool:
        """Whether each feature is used somewhere in the batch. This is quick."""
        return all(feature.uses(systems.arrays, choices).any() for feature in self.features)

    def applies(self, inputs: Arrays, choices: Choices) -> np.ndarray:
        """At [system, base]; or at [system, 1] if the rule is about a whole system."""
        count = len(inputs["demand_rate"])
        mask = np.ones((count, 1), bool)
        for feature in self.features:
            used = feature.uses(inputs, choices)
            mask &= _by_system(used).any(1, keepdims=True) if used.ndim else used
        if self.where is None or not mask.any():
            return mask
        return mask & _by_system(self.where(inputs, choices))

    def refusal(self, value: float | None, index: tuple[int, ...], advice: str = "") -> Exception:
        """The error for one system, whose ``subject`` has this value."""
        problem = self.reason
        if self.second is not None:
            here = "" if self.where is None else " here"
            problem = f"{self.first.spelt} cannot go with {self.second.spelt}{here}: {problem}"
        state = IS_GIVEN if value is None else f"is {show(float(f'{value:.7g}'))}"
        sentences = [f"{state}; {problem}", advice]
        if self.simulator_takes_it:
            sentences.append(USE_SIMULATOR)
        subject = self.subject or self.first.keyword
        return ParameterError(subject, ". ".join(filter(None, sentences)), index)


@dataclass(frozen=True)
class Combinations:
    """A model's features and rules."""

    features: tuple[Feature, ...]
    rules: tuple[Rule, ...]
    fallback: str | None = None
    fallback_needs: tuple[Feature, ...] = ()
    """What a system has if the fallback can help it. It spares most batches a pass."""
    notice: str = ""
    """What to say if the default method gives approximate rows. It has the known error."""

    def for_the_simulator(self) -> "Combinations":
        """Only the refusals that hold for the physical system too."""
        refusals = (rule for rule in self._with(Verdict.REFUSED) if not rule.simulator_takes_it)
        return dataclasses.replace(self, rules=tuple(refusals), fallback=None)

    def falls_back(self, systems: Systems, choices: Choices) -> np.ndarray:
        """Which systems take the fallback method. One False stands for all."""
        if self.fallback is None or choices.get("method") is not None:
            return np.zeros(1, bool)
        if not all(feature.uses(systems.arrays, choices).any() for feature in self.fallback_needs):
            return np.zeros(1, bool)
        rules = [rule for rule in self._with(Verdict.REFUSED) if rule.may_apply(systems, choices)]
        if not rules:
            return np.zeros(1, bool)

        def is_helped(inputs: Arrays) -> np.ndarray:
            return np.any([self._fallback_helps(rule, inputs, choices) for rule in rules], 0)

        return systems.each(is_helped)

    def by_method(self, systems: Systems, choices: Choices) -> Iterator[tuple[Systems, Choices]]:
        """The systems in groups, each with choices that name the method that it takes."""
        if self.fallback is None or choices.get("method") is not None:
            yield systems, choices
            return
        falls_back = self.falls_back(systems, choices)
        for method, takes_it in ((EXACT, ~falls_back), (self.fallback, falls_back)):
            if takes_it.any():
                some = systems if takes_it.all() else systems.subset(np.flatnonzero(takes_it))
                yield some, {**choices, "method": method}

    def refuse(self, systems: Systems, choices: Choices) -> None:
        """Refuse the first system that a rule refuses under the method that it takes."""
        for some, chosen in self.by_method(systems, choices):
            for rule in self._with(Verdict.REFUSED):
                if rule.may_apply(some, chosen):
                    self._refuse_by(rule, some, chosen)

    def approximate_systems(self, systems: Systems, choices: Choices) -> np.ndarray:
        """Which systems a rule marks as approximate. One False stands for all."""
        marked = self.falls_back(systems, choices)
        if marked.any():
            return marked & self.approximate_systems(systems, {**choices, "method": self.fallback})
        for rule in self._with(Verdict.APPROXIMATE):
            if rule.may_apply(systems, choices):
                marked = marked | _systems_under(rule, systems, choices)
        return marked

    def _with(self, verdict: Verdict) -> list[Rule]:
        return [rule for rule in self.rules if rule.verdict is verdict]

    def _fallback_helps(self, rule: Rule, inputs: Arrays, choices: Choices) -> np.ndarray:
        as_exact = rule.applies(inputs, {**choices, "method": EXACT}).any(1)
        as_fallback = rule.applies(inputs, {**choices, "method": self.fallback}).any(1)
        return np.asarray(as_exact & ~as_fallback)

    def _refuse_by(self, rule: Rule, systems: Systems, choices: Choices) -> None:
        for block in systems.blocks():
            inputs = systems.take(block)
            broken = rule.applies(inputs, choices)
            if not broken.any():
                continue
            row = int(broken.any(1).argmax())
            advice = ""
            is_exact = self.fallback is not None and choices.get("method") == EXACT
            if is_exact and self._fallback_helps(rule, inputs, choices)[row]:
                advice = f"{spelling.model_key('method', self.fallback)} is a quick approximation"
            value, base = _culprit(rule, inputs, choices, row, broken[row])
            second = rule.second and rule.second.as_asked_for(choices)
            named = dataclasses.replace(rule, first=rule.first.as_asked_for(choices), second=second)
            raise named.refusal(value, (*systems.index_of(block.start + row), *base), advice)


def _by_system(mask: np.ndarray) -> np.ndarray:
    return mask[:, None] if mask.ndim == 1 else mask


def _systems_under(rule: Rule, systems: Systems, choices: Choices) -> np.ndarray:
    return systems.each(lambda inputs: np.asarray(rule.applies(inputs, choices).any(1)))


def _culprit(
    rule: Rule, inputs: Arrays, choices: Choices, row: int, broken: np.ndarray
) -> tuple[float | None, tuple[int, ...]]:
    """The subject's value in one system, if it is a number, and its base if it has one."""
    name = rule.subject or rule.first.keyword
    if name not in inputs:
        return None, ()
    values = inputs[name][row]
    if not values.ndim:
        return float(values), ()
    if name == rule.first.keyword:
        broken = broken & rule.first.uses(inputs, choices)[row]
    base = first_index(broken)
    return (None if values[base].ndim else float(values[base])), base
