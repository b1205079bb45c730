"""Tell JAX, through the environment, which devices this process and its workers may take."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager

_VISIBLE = "CUDA_VISIBLE_DEVICES"
_PARENTS_VISIBLE = "ROTABLES_VISIBLE_DEVICES"
_ALL = "all"
_JAX_SHARE = 0.75
"""Of a GPU's memory, what JAX takes for one process by default."""


def only_for(devices: Iterable[str]) -> AbstractContextManager[None]:
    """Keep CUDA from starting if no job wants it. JAX must not have been imported yet."""
    return _environment({"JAX_PLATFORMS": "cpu"} if set(devices) == {"cpu"} else {})


def shared_among(workers: int) -> AbstractContextManager[None]:
    """Give each worker on this machine its share of a GPU's memory, unless the user has."""
    wanted = {
        "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
        "XLA_PYTHON_CLIENT_MEM_FRACTION": f"{_JAX_SHARE / workers:.4f}",
        _PARENTS_VISIBLE: os.environ.get(_VISIBLE, _ALL),
    }
    if "XLA_CLIENT_MEM_FRACTION" in os.environ:  # JAX refuses both spellings at once.
        del wanted["XLA_PYTHON_CLIENT_MEM_FRACTION"]
    return _environment({name: os.environ.get(name, value) for name, value in wanted.items()})


def reveal_gpus() -> None:
    """In a worker: undo submitit's hiding of the GPUs from a local job that asked for none."""
    if os.environ.get(_VISIBLE) == "" and _PARENTS_VISIBLE in os.environ:
        os.environ[_VISIBLE] = os.environ[_PARENTS_VISIBLE]
        if os.environ[_VISIBLE] == _ALL:
            del os.environ[_VISIBLE]


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    earlier = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(earlier)
