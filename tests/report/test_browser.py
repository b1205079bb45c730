"""The report in a real browser: on a desk, on a phone, and in print."""

import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import rotables
from helpers import ROOT, column

BROWSER = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not BROWSER, reason="neither chromium nor google-chrome is installed"),
]
HOSTILE = "</td></script><img src=x onerror=document.title='run'>');\"&amp;"
PHONE, DESK, A4_INSIDE_MARGINS = 360, 1280, 700
CUT_OFF = """[...document.querySelectorAll("td, th, p, li, svg, summary, h1")].filter(
    (e) => e.checkVisibility() && e.getBoundingClientRect().right > innerWidth + 0.5
).map((e) => e.textContent)"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER)


def opened(browser, path, width):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    page.faults = []
    page.on("pageerror", lambda error: page.faults.append(error))
    page.goto(path.absolute().as_uri())
    return page


def assert_all_is_seen_and_nothing_ran(page):
    assert page.evaluate(CUT_OFF) == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.evaluate("document.images.length") == 0
    assert page.title().startswith("Spares for")
    assert not page.faults


def test_a_plan_from_exports_at_each_width(browser, tmp_path):
    folder = ROOT / "conf/examples/exports"
    parts = pd.read_csv(folder / "parts.csv", dtype=str)
    parts["Description"] += HOSTILE
    report = tmp_path / "report.html"
    rotables.optimize(
        folder / "stock.csv",
        parts=parts.rename(columns={"Description": f"Name{HOSTILE}"}),
        bases=folder / "sites.csv",
        history=folder / "removals.csv",
        depot="CW",
        target_fill_rate=0.95,
        keep_stock=True,
        time_limit=0,
        purchases=tmp_path / "buy.csv",
        report=report,
    )
    prices = column(tmp_path / "buy.csv", "unit_cost")
    for width in (PHONE, DESK):
        page = opened(browser, report, width)
        page.locator(".orders tbody a").nth(3).click()
        part = page.locator(".part:target")
        for words in (HOSTILE, "History:", "Users need"):
            expect(part).to_contain_text(words)
        expect(part.locator("svg")).to_be_visible()
        page.evaluate("document.querySelectorAll('details').forEach((d) => (d.open = true))")
        assert_all_is_seen_and_nothing_ran(page)

    lines = page.locator(".orders .list")
    lines.get_by_text("Unit cost").click()
    shown = lines.locator("td:nth-child(5)").all_inner_texts()
    assert [float(cell.replace(",", "")) for cell in shown] == sorted(prices, reverse=True)
    lines.locator("input").fill("BRAKE calliper")
    assert 0 < lines.locator("tbody tr").count() <= 5

    page = opened(browser, report, A4_INSIDE_MARGINS)
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator(".orders tbody tr:visible").count() == len(prices)
    assert_all_is_seen_and_nothing_ran(page)


def test_any_of_five_thousand_parts_opens(browser, tmp_path):
    rng = np.random.default_rng(0)
    table = {
        "part": [f"P{part}{HOSTILE * (part == 4321)}" for part in range(5000) for _ in "NESW"],
        "base": list("NESW") * 5000,
        "demand_rate": rng.uniform(0, 0.02, 20_000),
        "unit_cost": rng.integers(10, 5000, 5000).repeat(4),
    }
    report = tmp_path / "report.html"
    plan = rotables.optimize(table, depot_repair_time=20, target_backorders=400, report=report)
    assert report.stat().st_size < 10e6
    its_rows = plan.to_pandas().iloc[4 * 4321 : 4 * 4322]
    for width in (PHONE, DESK):
        page = opened(browser, report, width)
        page.locator(".every > summary").click()
        page.locator(".every input").fill("p4321</td>")
        page.locator(".every .part summary").click()
        fill_rates = page.locator(".every .part td:nth-child(8)")
        expect(fill_rates).to_have_count(5)
        assert fill_rates.all_inner_texts()[1:] == [f"{f:.1%}" for f in its_rows["fill_rate"]]
        page.locator(".orders .list summary").click()
        page.locator(".orders .list a").last.click()
        expect(page.locator(".part:target table")).to_be_in_viewport()
        assert_all_is_seen_and_nothing_ran(page)
