"""Keep compiled CPU kernels under the names of their inputs, so that a later run need not trace.

JAX's own disk cache names an entry after the traced program, and tracing a kernel takes longer than
running it on a whole catalogue. Only the command turns this on.
"""

import functools
import hashlib
import os
import pickle
import platform
import secrets
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable

_SWITCH, _FOLDER = "ROTABLES_KEEP_KERNELS", "JAX_COMPILATION_CACHE_DIR"
_LOCKS: dict[str, threading.Lock] = {}
_LOADED: dict[str, Any] = {}


@functools.cache
def are_kept() -> bool:
    """An executable is tied to its device, so the only one must be the CPU."""
    wanted = os.environ.get(_SWITCH) and os.environ.get(_FOLDER)
    if not (wanted and jax.config.values["jax_enable_compilation_cache"]):
        return False
    if jax.default_backend() != "cpu" or jax.device_count() > 1:
        return False
    # What comes out of JAX's own cache has lost the code that would be needed to store it again.
    jax.config.update("jax_enable_compilation_cache", False)
    return True


def executable(description: object, build: Callable[[], Any]) -> Any:
    """The one kept for this description, or else a new one, which is then kept."""
    name = hashlib.sha256(repr((_environment(), description)).encode()).hexdigest()
    with _LOCKS.setdefault(name, threading.Lock()):
        if name not in _LOADED:
            path = Path(os.environ[_FOLDER], f"jit__over_tiles-{name}-executable")
            _LOADED[name] = _load(path) or _keep(path, build())
    return _LOADED[name]


@functools.cache
def _environment() -> tuple[object, ...]:
    """All else that compiled code depends on: our source, the compiler and the processor."""
    package, source = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted([*package.glob("kernels/**/*.py"), *package.glob("batch/*.py")]):
        source.update(path.read_bytes())
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_F", "JAX_")))
    settings = [item for item in settings if item[0] != "JAX_PLATFORMS"]
    return source.hexdigest(), jax.__version__, jaxlib.__version__, platform.node(), settings


def _load(path: Path) -> Any:
    with suppress(Exception):  # Whatever is wrong with the file, compiling replaces it.
        pieces = pickle.loads(zlib.decompress(path.read_bytes()))
        return serialize_executable.deserialize_and_load(*pieces)
    return None


def _keep(path: Path, compiled: Any) -> Any:
    temporary = path.with_name(f"{path.name}-{secrets.token_hex(4)}")
    with suppress(OSError):
        temporary.write_bytes(
            zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), 1)
        )
        temporary.replace(path)
    return compiled
