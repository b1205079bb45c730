"""The command's disk cache is private, mends itself, and stays within its limit."""

import os
import stat
import subprocess
import sys
import warnings
import zlib
from pathlib import Path

import pytest

from rotables.cli import kernel_cache

FOLDER = "JAX_COMPILATION_CACHE_DIR"


@pytest.mark.slow
def test_a_damaged_entry_is_replaced(tmp_path):
    def run():
        command = [sys.executable, "-m", "rotables", "evaluate", "model=common_cause"]
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
        del environment["TF_CPP_MIN_LOG_LEVEL"]
        return subprocess.run(command, env=environment, capture_output=True, check=True)

    first = run()
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:100])
    (tmp_path / "jit_of_another_program-cache").write_text("not ours")
    again = run()
    assert again.stdout == first.stdout
    assert all(b"working" in line for line in (again.stderr + run().stderr).splitlines())
    assert zlib.decompress(entry.read_bytes())
    assert len(list(tmp_path.iterdir())) == 2


@pytest.fixture
def own(tmp_path, monkeypatch):
    """Where this processor's folder is to be, for a user who names none."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "caches"))
    monkeypatch.delenv(FOLDER)
    return tmp_path / "caches/rotables" / kernel_cache.processor_name()


def folder_in_use():
    with kernel_cache.disk_cache():
        return os.environ.get(FOLDER)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_the_entries_used_longest_ago_make_room(own, monkeypatch):
    monkeypatch.setattr(kernel_cache, "MOST_BYTES", 250)
    with kernel_cache.disk_cache():
        for used in (3, 1, 4, 2):
            entry = own / f"{used}-cache"
            entry.write_bytes(bytes(100))
            os.utime(entry, (used, 0))
    assert sorted(path.name for path in own.iterdir()) == ["3-cache", "4-cache"]


def test_the_folder_is_made_and_is_private(own):
    assert folder_in_use() == str(own)
    assert mode(own) == mode(own.parent) == 0o700


def test_the_folder_is_named_by_the_features_alone(tmp_path, monkeypatch):
    def name(facts):
        Path(tmp_path, "cpuinfo").write_text(facts)
        return kernel_cache.processor_name()

    monkeypatch.setattr(kernel_cache, "_PROCESSOR_FACTS", tmp_path / "cpuinfo")
    usual = name("cpu MHz : 2000\nflags : sse2 avx2\n")
    assert name("cpu MHz : 3100\nflags : avx2 sse2\n") == usual
    assert name("cpu MHz : 2000\nflags : sse2 avx2 avx512f\n") != usual
    assert name("Features : fp asimd\n") != name("Features : fp asimd sve\n")
    assert name("") != usual


def test_an_earlier_releases_folder_is_closed_and_cleared(own):
    own.parent.mkdir(parents=True)
    own.parent.chmod(0o755)
    for name in ("jit__over_tiles-1-executable", "jit__over_tiles-2-cache", "notes.txt"):
        (own.parent / name).touch()
    assert folder_in_use() == str(own)
    assert mode(own.parent) == 0o700
    assert {path.name for path in own.parent.iterdir()} == {own.name, "notes.txt"}


@pytest.mark.parametrize(("loose", "kept"), [(0o755, True), (0o775, False), (0o757, False)])
def test_entries_that_others_could_have_written_are_not_run(own, loose, kept):
    own.mkdir(parents=True)
    own.chmod(loose)
    entry = own / "jit__over_tiles-1-cache"
    entry.touch()
    assert folder_in_use() == str(own)
    assert mode(own) == 0o700
    assert entry.exists() == kept


def test_another_users_folder_is_not_used(own, monkeypatch):
    own.mkdir(parents=True)
    monkeypatch.setattr(os, "geteuid", lambda: own.stat().st_uid + 1)
    assert folder_in_use() is None


def test_a_job_on_another_processor_changes_to_its_own_folder(own, monkeypatch):
    monkeypatch.setenv(FOLDER, str(own.with_name("that-of-the-login-node")))
    with kernel_cache.mending_cache():
        assert os.environ[FOLDER] == str(own)


def test_a_folder_that_the_user_names_is_made_or_else_left_as_it_is(tmp_path, monkeypatch):
    named = tmp_path / "scratch/kernels"
    monkeypatch.setenv(FOLDER, str(named))
    assert folder_in_use() == str(named)
    assert mode(named) == 0o700
    named.chmod(0o750)
    assert folder_in_use() == str(named)
    assert mode(named) == 0o750


@pytest.mark.parametrize("variable", ["XDG_CACHE_HOME", FOLDER])
def test_a_folder_that_cannot_be_made_is_not_used(own, tmp_path, monkeypatch, variable):
    (tmp_path / "file").touch()
    monkeypatch.setenv(variable, str(tmp_path / "file/cache"))
    assert folder_in_use() is None


def test_a_full_disk_draws_no_warning(own, recwarn):
    with kernel_cache.disk_cache():
        problem = "Error writing persistent compilation cache entry for 'jit__over_tiles': OSError"
        warnings.warn(problem, stacklevel=1)
    assert not recwarn
