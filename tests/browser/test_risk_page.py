"""The risk page in Chromium. ``make test-page`` runs this; it needs Debian's chromium package."""

import io
import shutil
from pathlib import Path

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import readprice as rp

EXAMPLES = Path(__file__).parents[2] / "examples"
SCRIPT = "</td><script>document.title='ran'</script>"
IMAGE = '"><img src=x.png onerror="document.title=\'ran\'">'
SECTIONS = ["Total", "Shocks", "Spot ladder", "Net Greeks", "Trades", "Warnings", "Inputs"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    assert program, "install Chromium: apt-get install chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def risk():
    market = rp.Market(spot={IMAGE: 100, "Zürich & 東京": 50}, volatility=0.2, rate=0.05)
    book = pd.DataFrame({"id": [SCRIPT, "x" * 300, "bad"], "strike": [100, 50, "<b>one</b>"]})
    book = book.assign(payoff="put", exercise="0.5|1", quantity=[1000, -2500, 1])
    book["names"] = [[IMAGE], ["Zürich & 東京"], [IMAGE]]
    with pytest.warns(rp.PricingWarning, match="total-incomplete"):
        return rp.risk(book, market, shocks=f"vol {IMAGE} +5pt", ladder=True, samples=2000, seed=5)


@pytest.fixture(scope="module")
def saved(risk, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "risk.html"
    rp.save_risk(risk, path)
    return path


def opened(browser, path, width=1280):
    """With the page's own content policy set aside, so that only its escaping protects it."""
    viewport = {"width": width, "height": 900}
    page = browser.new_page(viewport=viewport, offline=True, bypass_csp=True)
    events = []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.goto(path.as_uri())
    assert [event for event in events if not event.startswith("data:")] == [path.as_uri()]
    return page


def test_it_needs_nothing_else_and_users_text_stays_text(browser, saved):
    page = opened(browser, saved)
    assert page.title() == "Book risk"
    assert (page.locator("script, b").count(), page.locator("img").count()) == (0, 1)
    cells = page.locator("td").all_inner_texts()
    assert {SCRIPT, IMAGE, "Zürich & 東京", f"vol {IMAGE} +5pt"} <= set(cells)
    assert "<b>one</b>" in page.locator("ul").first.inner_text()


def test_the_total_and_its_incompleteness_are_on_the_first_screen(browser, saved, risk):
    page = opened(browser, saved)
    total, badge = page.locator("h3").first, page.locator(".badge.bad")
    shown = float(total.inner_text().split()[0].replace(",", ""))
    assert shown == pytest.approx(risk.value, abs=risk.standard_error)
    assert badge.inner_text() == "incomplete" and badge.bounding_box()["y"] < 400
    assert "Seed: 5" in page.inner_text("main")


def test_the_ladder_is_drawn(browser, saved):
    pixels = matplotlib.image.imread(io.BytesIO(opened(browser, saved).locator("img").screenshot()))
    rows, columns = np.nonzero(pixels[..., 2] - pixels[..., 0] > 0.4)  # the blue line
    assert np.ptp(columns) > 0.7 * pixels.shape[1] and np.ptp(rows) > 0.4 * pixels.shape[0]


@pytest.mark.parametrize("width", [390, 1280])
def test_every_section_is_reached_and_none_widens_the_page(browser, saved, width):
    for path in (saved, EXAMPLES / "risk.html"):
        page = opened(browser, path, width)
        assert page.locator("nav a").all_inner_texts()[:-1] == SECTIONS
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.click("nav >> text=Trades")
        assert 0 <= page.locator("h2", has_text="Trades").bounding_box()["y"] + 1 < 900
