"""The command's disk cache mends itself, and stays within its limit."""

import os
import subprocess
import sys
import zlib

import pytest

from rotables.cli import kernel_cache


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


def test_the_entries_used_longest_ago_make_room(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    monkeypatch.setattr(kernel_cache, "MOST_BYTES", 250)
    with kernel_cache.disk_cache():
        for used in (3, 1, 4, 2):
            (entry := tmp_path / "rotables" / f"{used}-cache").write_bytes(bytes(100))
            os.utime(entry, (used, 0))
    assert sorted(path.name for path in entry.parent.iterdir()) == ["3-cache", "4-cache"]
