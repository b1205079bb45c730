"""Keep compiled kernels on disk between runs, in JAX's own cache.

An entry is machine code that a later run executes, and it suits one kind of processor. So our
folder is private, and is named by the processor's features. JAX's cache grows without limit, and
never replaces an entry that a killed run left half written; both are seen to here. The cache only
saves time, so a run that cannot use it compiles afresh and says nothing.
"""

import hashlib
import os
import platform
import re
import stat
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import TextIO

MOST_BYTES = 256_000_000
"""Room for about two thousand kernels."""
_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_PRIVATE = 0o700
_PROCESSOR_FACTS = Path("/proc/cpuinfo")
# How JAX's warnings begin.
_DAMAGED = "Error reading persistent compilation cache entry"
_NOT_WRITTEN = "Error writing persistent compilation cache entry"
# JAX names an entry after the compiled function. A folder that the user named may hold others'.
_OUR_ENTRIES = "jit__over_tiles*"
# These take a tuning hint for a missing processor feature, and log two long errors on every load.
_NOISY_VERSIONS = ("0.10.0", "0.10.1")


@contextmanager
def disk_cache() -> Iterator[None]:
    """Use the cache within the block. Jobs in other processes inherit the environment."""
    if _FOLDER in os.environ:
        _use_named_folder(os.environ[_FOLDER])
    else:
        _use_own_folder()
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
    """Set right what is wrong with the cache, in the command or in one of its jobs.

    A job on a cluster inherits the folder of another machine's processor, and changes to its own.
    Damaged entries are deleted when JAX warns of one. It then compiles, and stores a sound one.
    """
    if _is_in_own_folder():
        _use_own_folder()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _NOT_WRITTEN)
        warnings.filterwarnings("always", _DAMAGED)
        show = warnings.showwarning

        def mend(
            message: Warning | str,
            category: type[Warning],
            filename: str,
            lineno: int,
            file: TextIO | None = None,
            line: str | None = None,
        ) -> None:
            if str(message).startswith(_DAMAGED):
                _delete_damaged()
            else:
                show(message, category, filename, lineno, file, line)

        warnings.showwarning = mend
        yield


def processor_name() -> str:
    """A folder's name that two machines share only if each can run the other's compiled code."""
    try:
        facts = _PROCESSOR_FACTS.read_text("utf-8", "replace")
    except OSError:
        facts = ""
    listed = re.search(r"^(?:flags|features|isa)\s*:(.+)$", facts, re.IGNORECASE | re.MULTILINE)
    # Only Linux lists the features. Elsewhere, each machine keeps to a folder of its own.
    features = sorted(listed[1].split()) if listed else [platform.processor(), platform.node()]
    digest = hashlib.sha256(" ".join(features).encode()).hexdigest()
    return f"{platform.machine()}-{digest[:16]}"


def _use_named_folder(name: str) -> None:
    """Make the user's folder if it is missing. One that exists keeps the mode that they gave it."""
    if not name or "://" in name:  # To JAX, these mean no cache and a bucket.
        return
    with suppress(OSError):
        Path(name).mkdir(_PRIVATE, parents=True, exist_ok=True)
    if not (os.path.isdir(name) and os.access(name, os.W_OK)):  # noqa: PTH112, as it never raises
        del os.environ[_FOLDER]


def _use_own_folder() -> None:
    """Point JAX at this processor's folder, or at none if that cannot be made private."""
    os.environ.pop(_FOLDER, None)
    with suppress(OSError, RuntimeError):  # The latter is for a user without a home.
        root = _own_root()
        folder = root / processor_name()
        _make_private(root)
        _make_private(folder)
        # Earlier releases kept their entries in the root, where nothing reads them any more.
        _delete(root.glob("jit_*"))
        if os.access(folder, os.W_OK):
            os.environ[_FOLDER] = str(folder)


def _make_private(folder: Path) -> None:
    """Make a folder that only this user can enter, or close one that was left open."""
    folder.mkdir(_PRIVATE, parents=True, exist_ok=True)
    if not hasattr(os, "geteuid"):  # Windows has no modes, and a profile is private already.
        return
    status = folder.stat()
    if status.st_uid != os.geteuid():
        raise PermissionError(f"{folder} belongs to another user")
    if stat.S_IMODE(status.st_mode) != _PRIVATE:
        folder.chmod(_PRIVATE)
    if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        _delete(folder.glob("jit_*"))  # Anyone could have put these here.


def _own_root() -> Path:
    """The folder that holds one for each kind of processor."""
    caches = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(caches, "rotables").absolute()


def _is_in_own_folder() -> bool:
    try:
        return Path(os.environ[_FOLDER]).parent == _own_root()
    except (KeyError, RuntimeError):
        return False


def _entries() -> list[Path]:
    """The files in the cache that are ours to delete."""
    if not os.environ.get(_FOLDER):
        return []
    pattern = "*" if _is_in_own_folder() else _OUR_ENTRIES
    try:
        return [path for path in Path(os.environ[_FOLDER]).glob(pattern) if path.is_file()]
    except OSError:
        return []


def _delete(paths: Iterable[Path]) -> None:
    for path in list(paths):
        with suppress(OSError):
            path.unlink()


def _delete_damaged() -> None:
    """JAX's warning does not name the entry. If all can be unpacked, any could be meant."""
    entries = _entries()
    damaged = [path for path in entries if not _unpacks(path)]
    _delete(damaged or entries)


def _unpacks(path: Path) -> bool:
    try:
        return bool(zlib.decompress(path.read_bytes()))
    except (OSError, zlib.error):
        return False


def _prune() -> None:
    """Delete the entries that were used longest ago, until the rest fit the limit."""
    with suppress(OSError):  # Another run may be pruning too.
        statuses = {path: path.stat() for path in _entries()}
        last_use = {path: max(s.st_atime, s.st_mtime) for path, s in statuses.items()}
        total = 0
        for path in sorted(last_use, key=last_use.__getitem__, reverse=True):
            total += statuses[path].st_size
            if total > MOST_BYTES:
                path.unlink()
