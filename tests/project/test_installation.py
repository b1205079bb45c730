"""The installed package runs outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from helpers import ROOT

OFFLINE = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(source, folder):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder, source)
    return next(folder.glob("rotables-*.whl"))


def git_url(source, folder):
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]):
        run("git", *command, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_runs_from_any_folder(package, tmp_path):
    source, venv, elsewhere = tmp_path / "source", tmp_path / "venv", tmp_path / "elsewhere"
    for name in ("src", "conf"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    # Borrow the dependencies. The editable install of the checkout does not come along.
    (packages,) = venv.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(venv / "bin/python", "-m", "pip", "install", "-I", *OFFLINE, package(source, tmp_path))
    shutil.rmtree(source)

    elsewhere.mkdir()
    location = run(venv / "bin/python", "-c", "import rotables; print(rotables.__file__)")
    assert Path(location.strip()).is_relative_to(venv)
    environment = dict(os.environ)
    if package is wheel:
        environment |= {"XLA_FLAGS": "", "XDG_CACHE_HOME": str(tmp_path / "cache")}
        del environment["JAX_COMPILATION_CACHE_DIR"]
        del environment["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"]
    assert "0.485500" in run(venv / "bin/rotables", "evaluate", cwd=elsewhere, env=environment)
    assert package is git_url or any(tmp_path.glob("cache/rotables/*/*"))
    assert not any(elsewhere.iterdir())
