"""In headless Chromium."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.web.support import FIRST, ODD, REVISED, TOKEN, item

FLAGS = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--no-first-run"),
]


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (executable := next(found, None)):
        pytest.skip("Chromium is not on PATH; install it to test the pages in a browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=FLAGS)


@pytest.fixture
def page(browser, client):
    with browser.new_context(base_url=client.url) as context:
        context.set_default_timeout(120_000)
        yield context.new_page()


def test_reader_searches_opens_a_paper_compares_versions_and_downloads_one(page):
    page.goto("/")
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.textContent") == "Skip to the content"
    page.get_by_role("searchbox").fill("ferry")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Ferry tolls").click()
    page.get_by_role("button", name="Compare").last.click()
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    assert page.locator("ins").inner_text() == "Wages rise a little"
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").first.click()
    assert download.value.suggested_filename == "abc-wpaper-1.pdf"
    assert download.value.path().read_bytes() == FIRST


def test_archived_page_runs_no_script_and_has_no_origin(world, client, page):
    page.goto(f"/signin?token={TOKEN}")
    page.goto(client.mementos(world.page)[0])
    assert page.inner_text("p") == "Café society"
    assert (page.title(), page.evaluate("window.origin")) == ("Quiet", "null")


def test_no_page_is_wider_than_a_phone(world, page):
    page.set_viewport_size({"width": 320, "height": 640})
    paths = ["/", "/browse", "/browse/abc:wpaper?at=2019", "/lost", "/search?q=muller", "/signin"]
    paths += ["/staff", "/search?q=fares&only=abc"]
    for path in [*paths, item(REVISED), item(ODD), item(world.revised), item(REVISED, "diff")]:
        page.goto(path)
        assert page.evaluate("document.documentElement.scrollWidth") == 320, path
