"""Every example in the manual runs, and prints what it shows."""

import doctest
import importlib
import re
import runpy
import shlex
from pathlib import Path

import pytest

import rotables
from helpers import ROOT
from rotables.models.registry import MODELS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = (
    *("site-dependent.md", "networks.md", "sweeps.md", "kernels.md", "exports.md"),
    *("over-time.md", "pools.md", "readiness.md"),
)


def run_command(cli, line):
    command, _, target = line.partition(" > ")
    program, *arguments = shlex.split(command, comments=True)
    if program == "scripts/run":
        arguments = arguments or ["evaluate", "compare=metric"]
    # The tests cannot count on a cluster or a GPU, so such an example runs without those keys.
    outcome = cli(*(word for word in arguments if not re.match("hydra.launcher|device=gpu", word)))
    if target:
        Path(target.strip()).write_text(outcome.out, "utf-8")
    return outcome.out


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=pytest.mark.slow if page.name in SLOW_PAGES else ())
        for page in PAGES
    ],
)
def test_examples(cli, page):
    names = {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
            names = test.globs
        elif language == "csv":
            Path("parts.csv").write_text(block, "utf-8")
        elif language == "console":
            line, _, shown = block.removeprefix("$ ").partition("\n")
            assert shown in run_command(cli, line)
        elif language == "sh":
            for line in block.replace("\\\n", "").splitlines():
                if line.startswith(("rotables ", "scripts/run")):
                    run_command(cli, line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            titles = re.findall("^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_docstring_examples():
    public = [getattr(rotables, name) for name in rotables.__all__]
    for module in sorted({item.__module__ for item in public}):
        assert doctest.testmod(importlib.import_module(module)).failed == 0


def test_all_that_is_public_is_documented():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    keywords = [keyword for model in MODELS.values() for keyword in model.keywords]
    names = {*rotables.__all__, *rotables.kernels.__all__, *keywords}
    assert sorted(name for name in names if not re.search(rf"\b{name}\b", manual)) == []


def test_the_table_of_combinations_follows_the_declarations():
    script = runpy.run_path(str(ROOT / "scripts/combinations_page.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run scripts/combinations_page.py"
