"""Count, in a program compiled for a GPU, what one call would launch, wait for and move."""

import collections
import contextlib
import math
import re
import traceback
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeVar
from unittest import mock

import jax
import numpy as np
from jax import lax
from jax._src.lax import special

State = TypeVar("State")
WHILE_LOOP = lax.while_loop
LAUNCHING = ("fusion", "custom-call", "copy", "fft", "sort", "cholesky", "triangular-solve")
STEP = re.compile(
    r"%(?P<name>\S+) = (?P<shape>.*?) (?P<kind>[a-z\-]+)\((?P<operands>.*?)\)(?P<rest>.*)"
)


class Counts(NamedTuple):
    launches: int = 0
    waits: int = 0
    """Tests of a loop that follows its data, and choices of a branch. The host makes each."""
    traffic: int = 0
    """The bytes that the launches read and write."""

    def plus(self, other: "Counts", times: int = 1) -> "Counts":
        return Counts(*(own + times * more for own, more in zip(self, other, strict=True)))


def loop_name() -> str:
    """Names the loop that is being traced, by the lines of the package that led to it."""
    frames = traceback.extract_stack()
    lines = [(f.name, f.lineno) for f in frames if re.search(r"kernels/\w+/\w+\.py", f.filename)]
    return f"loop_{zlib.crc32(repr(lines).encode())}"


@contextlib.contextmanager
def loops_replaced_by(loop: Callable[..., object]) -> Iterator[None]:
    jax.clear_caches()
    with mock.patch.object(lax, "while_loop", loop), mock.patch.object(special, "while_loop", loop):
        yield
    jax.clear_caches()


def named_loop(
    condition: Callable[[State], jax.Array], body: Callable[[State], State], state: State
) -> State:
    with jax.named_scope(loop_name()):
        return WHILE_LOOP(condition, body, state)


def longest_runs(run: Callable[[], object]) -> dict[str, int]:
    """Run a sample on the CPU, and note the most passes that each such loop takes."""
    longest: dict[str, int] = collections.defaultdict(int)

    def counted_loop(
        condition: Callable[[State], jax.Array], body: Callable[[State], State], state: State
    ) -> State:
        name = loop_name()
        longest[name] += 0

        def note(passes: np.ndarray) -> np.ndarray:
            longest[name] = max(longest[name], int(np.max(passes)))
            return np.zeros_like(passes)

        passes, state = WHILE_LOOP(
            lambda both: condition(both[1]),
            lambda both: (both[0] + 1, body(both[1])),
            (np.int32(0), state),
        )
        zero = jax.pure_callback(note, passes, passes, vmap_method="broadcast_all")
        return jax.tree.map(lambda value: value + zero.astype(value.dtype), state)

    with loops_replaced_by(counted_loop):
        jax.block_until_ready(run())
    return longest


def size_of(shape: str) -> int:
    """In bytes. A tuple's is that of all its arrays."""
    arrays = re.findall(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]", shape)
    return sum(
        int(bits or 8) // 8 * math.prod(int(length) for length in lengths.split(",") if length)
        for bits, lengths in arrays
    )


def counts_of(text: str, runs: Callable[[], Mapping[str, int]]) -> Counts:
    """Each step counts once for each pass of the loops around it. A choice takes its dearer branch.

    A launch is taken to read all of each operand, which overstates one that takes a slice.
    """
    blocks = re.findall(r"^(ENTRY )?%(\S+) [^\n]*{\n(.*?)^}", text, re.MULTILINE | re.DOTALL)
    bodies = {"entry" if entry else name: body for entry, name, body in blocks}

    def count(block: str) -> Counts:
        steps = list(STEP.finditer(bodies[block]))
        sizes = {step["name"]: size_of(step["shape"]) for step in steps}
        total = Counts()
        for step in steps:
            called = re.findall(r"%([\w.\-]+)", step["rest"].partition("metadata")[0])
            called = [name for name in called if name in bodies]
            if step["kind"] == "while":
                passes, tests = passes_of(step["rest"])
                total = total.plus(Counts(waits=tests))
                for name in called:
                    total = total.plus(count(name), passes)
            elif step["kind"] in ("conditional", "call"):
                total = total.plus(max(map(count, called)))
                total = total.plus(Counts(waits=int(step["kind"] == "conditional")))
            elif step["kind"] in LAUNCHING:
                read = sum(sizes[name] for name in re.findall(r"%([\w.\-]+)", step["operands"]))
                total = total.plus(Counts(1, 0, read + sizes[step["name"]]))
        return total

    def passes_of(loop: str) -> tuple[int, int]:
        """And the tests that the host waits for."""
        if known := re.search(r'known_trip_count":{"n":"(\d+)', loop):
            return int(known[1]), 0
        if re.search(r'op_name="[^"]*jit\(<lambda>\)/while"', loop):
            return 1, 2  # The loop over tiles, of which a GPU has one.
        named = re.findall(r"loop_\d+", loop)
        passes = runs().get(named[-1] if named else "", max(runs().values(), default=1))
        return passes, passes + 1

    return count("entry")
