"""Random times: gaps between requisitions, repairs, and shipments that do not overtake."""

from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class TimeLaw:
    """Constant if ``cv`` is 0, otherwise gamma or lognormal; or a table, if it has chances."""

    mean: float
    cv: float = 0.0
    lognormal: bool = False
    values: np.ndarray | None = None
    chances: np.ndarray | None = None

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent times."""
        if self.values is not None and self.chances is not None:
            return rng.choice(self.values, count, p=self.chances / self.chances.sum())
        if not self.cv:
            return np.full(count, self.mean)
        if self.lognormal:
            spread = np.log1p(self.cv**2)
            return self.mean * rng.lognormal(-spread / 2, spread**0.5, count)
        return rng.gamma(self.cv**-2, self.mean * self.cv**2, count)

    @property
    def is_random(self) -> bool:
        """Whether two draws can differ."""
        return bool(self.cv) or self.values is not None

    @property
    def reach(self) -> float:
        """A time after which a start from empty shows by less than about 1e-4 of the mean."""
        if self.values is not None:
            return float(self.values.max())
        if self.lognormal:
            spread = np.log1p(self.cv**2)
            return float(self.mean * np.exp(spread / 2 + 3.3 * spread**0.5))
        return self.mean * (1 + 4 * self.cv + 7 * self.cv**2)


def time_laws(means: np.ndarray, cvs: np.ndarray) -> list[TimeLaw]:
    """A constant or gamma law for each stream."""
    return [TimeLaw(mean, cv) for mean, cv in zip(means, cvs, strict=True)]


def arrival_times(rng: np.random.Generator, rate: float, cv: float, end: float) -> np.ndarray:
    """A stationary renewal stream with gamma gaps, up to the end."""
    if not rate:
        return np.empty(0)
    # The start falls into a long gap more often than into a short one.
    first = rng.random() * (rng.gamma(cv**-2 + 1, cv**2 / rate) if cv else 1 / rate)
    pieces = [np.array([first])]
    while pieces[-1][-1] < end:
        last = pieces[-1][-1]
        # A few more gaps than expected, so that one round usually reaches the end.
        count = int(1.02 * (end - last) * rate) + 30
        steps = np.cumsum(TimeLaw(1, cv).draw(rng, count))
        pieces.append(last + steps / rate)
    times = np.concatenate(pieces)
    return times[: np.searchsorted(times, end)]


def ship(rng: np.random.Generator, law: TimeLaw, departures: np.ndarray) -> np.ndarray:
    """Arrival times for sorted departures, with gamma ship times and no overtaking.

    The route has a current ship time, which repeatedly slides down across a horizontal slice of
    the gamma density, no faster than the clock, and then jumps up to the top of the next slice.
    Time spent in each slice is in proportion to its area, so the ship time has the gamma law.
    """
    if not (law.cv and law.mean and len(departures)):
        return departures + law.mean
    # The route starts long before the first departure, and so has forgotten how it started.
    start = -20 * law.reach * (1 + rng.random())
    slices = np.empty((3, 0))
    covered = start
    while covered <= departures[-1]:
        low, high = _slices(rng, law, int(3 * (departures[-1] - covered) / law.mean) + 30)
        duration = np.maximum(high - low, law.mean)
        kept = rng.random(len(low)) * duration < law.mean
        slices = np.hstack([slices, np.stack([low, high, duration])[:, kept]])
        covered = start + slices[2].sum()
    ends = start + np.cumsum(slices[2])
    index = np.minimum(np.searchsorted(ends, departures, "right"), len(ends) - 1)
    low, high, duration = slices[:, index]
    return departures + low + (high - low) * (ends[index] - departures) / duration


def _slices(rng: np.random.Generator, law: TimeLaw, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the slices through uniform points under the density."""
    power = law.cv**-2 - 1
    scale = law.mean * law.cv**2
    point = np.maximum(rng.gamma(power + 1, size=count), 1e-300)
    depth = point - power * np.log(point) + rng.exponential(size=count)
    # The ends solve x − power·log x = depth.
    if abs(power) < 1e-9:
        return np.zeros(count), scale * depth
    if power < 0:
        return np.zeros(count), -power * scale * special.wrightomega(
            -depth / power - np.log(-power)
        )
    argument = -np.exp(np.maximum(-depth / power - np.log(power), -700))
    low, high = (-power * special.lambertw(argument, branch).real for branch in (0, -1))
    return scale * low, scale * np.maximum(high, depth + power * np.log(high))
