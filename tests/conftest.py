import gc
import os
import tempfile
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

# One fresh cache of compiled kernels serves all workers and all commands that the tests start.
if "PYTEST_XDIST_WORKER" not in os.environ:
    _CACHE = tempfile.TemporaryDirectory(prefix="rotables-tests-")
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", _CACHE.name)
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
# Compiling takes most of the suite's time, and these flags cut it to a third. Set XLA_FLAGS,
# even to nothing, to test with the compiler's defaults; the test of the wheel always does.
_QUICK = ["--xla_backend_optimization_level=0"]
if metadata.version("jaxlib").startswith("0.10."):
    _QUICK += ["--xla_cpu_use_fusion_emitters=false", "--xla_cpu_parallel_codegen_split_count=1"]
os.environ.setdefault("XLA_FLAGS", " ".join(_QUICK))
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")  # As in the command, for its disk cache.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The workers fill the cores already.
os.environ["JAX_NUMPY_RANK_PROMOTION"] = "raise"
gc.set_threshold(100_000)  # As in the command. Tracing and Hydra make many small objects.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--require-gpu", action="store_true", help="fail, not skip, without a GPU")
    parser.addoption("--seeds", type=int, default=1, help="seeds for each property test")
    parser.addoption("--every-edge", action="store_true", help="try each pair at all edge cases")


def pytest_generate_tests(metafunc):
    if metafunc.module.__name__.endswith("test_properties") and "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(metafunc.config.getoption("--seeds")))


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Run the command in this process, in an empty folder."""
    from rotables.cli import console
    from rotables.cli.main import main

    monkeypatch.chdir(tmp_path)
    # What a command prints here must not depend on how busy the machine is.
    monkeypatch.setattr(console, "_SECONDS_APART", 1e6)

    def run(*arguments, fails=False):
        capfd.readouterr()
        outcome = Outcome(main([str(argument) for argument in arguments]), *capfd.readouterr())
        assert bool(outcome.status) == fails, outcome.err
        assert "Traceback" not in outcome.err
        return outcome

    return run


@pytest.fixture
def parts(cli):
    """A small catalogue in the command's folder. Its parts have different bases."""
    path = Path("parts.csv")
    path.write_text((Path(__file__).parent / "cases" / "parts.csv").read_text("utf-8"), "utf-8")
    return path


@pytest.fixture(params=["jax", "numpy"])
def backend(request):
    return request.param
