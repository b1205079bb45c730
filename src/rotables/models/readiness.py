"""From the laws of parts' holes to the law of the systems that are down.

A group has N systems, each with n units of a part, of which k keep it up. The part's backorders are
*holes*. If it is cannibalised they go to the fewest systems, so at most d are down just if there
are at most N·(n − k) + d·k. If not, they lie at random among the N·n places, and *ground* the
systems that get more than n − k. Each such part's grounded systems are a random set, and the union
of those sets is down. Cannibalised holes go first to systems that are down anyway. So

    P(at most d are down) = P(the union has at most d) · Π P(a cannibalised part has few enough).

The product is Sherbrooke's. All sums here have positive terms.
"""

import functools

import numpy as np

from rotables.declaring import features as has
from rotables.declaring.combinations import Rule, Verdict, found_by_the_model

RESULTS = ("readiness", "availability")
"""Of a row's group; a list where fleets share the row."""

_ONLY_STEADY = "readiness is computed only in the steady state"
RULES = (
    *(
        Rule(has.TIMES, feature, Verdict.REFUSED, _ONLY_STEADY, simulator_takes_it=False)
        for feature in (has.TARGET_READINESS, has.READINESS)
    ),
    Rule(
        has.FILL_RATE_FLOORS,
        has.TARGET_READINESS,
        Verdict.REFUSED,
        "the search for readiness knows no fill rates",
        simulator_takes_it=False,
    ),
    Rule(
        has.READINESS,
        has.FLEETS,
        Verdict.APPROXIMATE,
        "where several fleets share a part that is asked for several at a time",
        found_by_the_model,
    ),
)


@functools.lru_cache(256)
def grounding(systems: int, installed: int, required: int, most_holes: int) -> np.ndarray:
    """The chance that b holes at random ground m systems, at [b, m].

    Add the systems one by one. Of b holes among the first j, the last has a hypergeometric number.
    """
    from scipy import stats

    if installed == 1:
        holes = np.arange(most_holes + 1)
        return np.eye(systems + 1)[np.minimum(holes, systems) * required]
    most = min(most_holes, systems * installed)
    chances = np.zeros((most + 1, min(most, systems) + 1))
    chances[0, 0] = 1
    holes, in_the_last = np.ogrid[: most + 1, : min(installed, most) + 1]
    for count in range(1, systems + 1):
        places = count * installed
        law = stats.hypergeom.pmf(in_the_last, places, installed, np.minimum(holes, places))
        before = chances
        chances = np.zeros_like(before)
        for own, chance in enumerate(law.T):
            grounds = own > installed - required
            moved = before[: most + 1 - own, : before.shape[1] - grounds]
            chances[own:, int(grounds) :] += chance[own:, None] * moved
        chances[places + 1 :] = 0
    chances = np.pad(chances, [(0, 0), (0, systems + 1 - chances.shape[1])])
    return np.pad(chances, [(0, most_holes - most), (0, 0)], "edge")


def most_holes(systems: int, installed: np.ndarray, required: np.ndarray) -> np.ndarray:
    """Of cannibalised parts, with at most d systems down, at [part, d]. None is too many at N."""
    down = np.arange(systems + 1)
    limit = systems * (installed - required)[:, None] + down * required[:, None]
    return np.where((required[:, None] == 0) | (down == systems), np.inf, limit)


def with_one_more(union: np.ndarray, drawn: int) -> np.ndarray:
    """A union's law after a further system is drawn, which is none of the ``drawn`` before it."""
    systems = union.shape[-1] - 1
    is_new = np.minimum((systems - np.arange(systems + 1)) / (systems - drawn), 1)
    following = union * (1 - is_new)
    following[..., 1:] += (union * is_new)[..., :-1]
    return following


def united(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The law of the size of the union of two random sets of systems, from the laws of theirs."""
    total = one * other[..., :1]
    largest = np.flatnonzero(other.reshape(-1, other.shape[-1]).any(0)).max(initial=0)
    for drawn in range(largest):
        one = with_one_more(one, drawn)
        total = total + one * other[..., drawn + 1, None]
    return total


def all_united(laws: np.ndarray) -> np.ndarray:
    """The same for any number of sets, on the first axis. They are joined in pairs."""
    nothing = np.eye(1, laws.shape[1])
    laws = np.vstack([laws, nothing])
    while len(laws) > 1:
        laws = np.vstack([laws, nothing[: len(laws) % 2]])
        laws = united(laws[::2], laws[1::2])
    return laws[0]


def ready_beside(union: np.ndarray, most_down: int) -> np.ndarray:
    """The chance that at most so many are down, if one more part grounds m, at [..., m]."""
    chances = [union[..., : most_down + 1].sum(-1)]
    for drawn in range(most_down):
        union = with_one_more(union, drawn)
        chances.append(union[..., : most_down + 1].sum(-1))
    too_many = [0 * chances[0]] * (union.shape[-1] - 1 - most_down)
    return np.stack([*chances, *too_many], -1)
