"""The errors that Rotables raises on purpose."""

import difflib
from collections.abc import Iterable

from rotables import spelling


class InputError(ValueError):
    """Input that Rotables refuses. The message says where, what, and what is allowed."""

    _row: int | None = None
    """That of a catalogue, if one of its cells is refused."""


class UnreachableGoalError(InputError):
    """A budget or a target that no allowed stock meets."""


class ParameterError(InputError):
    """A bad value of one parameter, at an index that a table can turn into a row."""

    def __init__(self, parameter: str, problem: str, index: tuple[int, ...] = ()) -> None:
        super().__init__(parameter, problem, index)
        self.parameter, self.problem, self.index = parameter, problem, index

    def __str__(self) -> str:
        place = f"[{', '.join(map(str, self.index))}]" if self.index else ""
        return f"{self.parameter}{place} {self.problem}"


class SelfCheckError(RuntimeError):
    """A result that failed Rotables' own check of it, and so was not returned."""

    def __init__(self, subject: str, finding: str, index: tuple[int, ...] = ()) -> None:
        super().__init__(subject, finding, index)
        self.subject, self.finding, self.index = subject, finding, index

    def __str__(self) -> str:
        place = f" [{', '.join(map(str, self.index))}]" if self.index else ""
        return (
            f"{self.subject}{place} failed a self-check: {self.finding}. The fault is ours, not "
            f"your input's; please report it. Meanwhile {spelling.key('backend', 'numpy')} "
            "computes it another way"
        )


class DeviceMemoryError(MemoryError):
    """A device had no room for even one system."""

    def __str__(self) -> str:
        advice = f"Try {spelling.key('backend', 'numpy')}, or lower stocks"
        if self.args[0] == "gpu":
            advice = f"Try {spelling.key('device', 'cpu')}"
        return f"the {self.args[0].upper()} ran out of memory, even for one system. {advice}"


class DeviceWarning(UserWarning):
    """A GPU is installed but did not start, so the CPU is used."""


class InputWarning(UserWarning):
    """Input that is allowed, but that may not be what was meant."""


class Notice(UserWarning):
    """Something that the command tells the user about a run, though nothing is wrong."""


class ApproximationWarning(InputWarning, Notice):
    """No method was named, and the best one that applies to some rows is not exact."""


class BoundWarning(UserWarning):
    """A search stopped at the edge of what a model can evaluate."""


class SimulationWarning(UserWarning):
    """A simulation stopped before it reached the precision asked for."""


class JobError(RuntimeError):
    """A job of a sweep failed."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean x?" for the nearest known word, or nothing if none is near."""
    nearest = difflib.get_close_matches(word, list(known), n=1, cutoff=0.7)
    return f" Did you mean {nearest[0]}?" if nearest else ""
