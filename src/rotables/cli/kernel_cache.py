"""Keep compiled kernels on disk between runs.

JAX's cache grows without limit, and never replaces an entry that a killed run left half written.
"""

import os
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

MOST_BYTES = 256_000_000
_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_DAMAGED = "Error reading persistent compilation cache entry"
# JAX names an entry after the compiled function. A folder that the user named may hold others'.
_OUR_ENTRIES = "jit__over_tiles-*"
# These take a tuning hint for a missing processor feature, and log two long errors on every load.
_NOISY_VERSIONS = ("0.10.0", "0.10.1")


@contextmanager
def disk_cache() -> Iterator[None]:
    """Use the cache within the block. Jobs in other processes inherit the environment."""
    with suppress(OSError, RuntimeError):  # Without a home to write to, each run compiles afresh.
        if _FOLDER not in os.environ:
            _own_folder().mkdir(parents=True, exist_ok=True)
            if os.access(_own_folder(), os.W_OK):
                os.environ[_FOLDER] = str(_own_folder())
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if metadata.version("jaxlib") in _NOISY_VERSIONS:
        os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    try:
        with mending_cache():
            yield
    finally:
        _prune()


@contextmanager
def mending_cache() -> Iterator[None]:
    """Delete damaged entries when JAX warns of one. It then compiles, and stores a sound one."""
    with warnings.catch_warnings():
        warnings.filterwarnings("always", _DAMAGED)
        show = warnings.showwarning

        def mend(message: Any, *details: Any, **more: Any) -> None:
            if not str(message).startswith(_DAMAGED):
                return show(message, *details, **more)
            # The warning does not name the entry. If all can be unpacked, any could be meant.
            entries = _entries()
            for path in [path for path in entries if not _unpacks(path)] or entries:
                with suppress(OSError):
                    path.unlink()

        warnings.showwarning = mend
        yield


def _own_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rotables"


def _entries() -> list[Path]:
    with suppress(KeyError, OSError, RuntimeError):
        folder = Path(os.environ[_FOLDER])
        return list(folder.glob("*" if folder == _own_folder() else _OUR_ENTRIES))
    return []


def _unpacks(path: Path) -> bool:
    try:
        return bool(zlib.decompress(path.read_bytes()))
    except (OSError, zlib.error):
        return False


def _prune() -> None:
    """Delete the entries that were used longest ago, until the rest fit the limit."""
    with suppress(OSError):
        sizes, total = {path: path.stat() for path in _entries()}, 0
        for path in sorted(sizes, key=lambda p: -max(sizes[p].st_atime, sizes[p].st_mtime)):
            if (total := total + sizes[path].st_size) > MOST_BYTES:
                path.unlink()
