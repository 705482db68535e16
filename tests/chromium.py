"""Headless Chromium, for the tests of pages. They skip without it."""

import shutil

import pytest

from tests.shell import UNDER_WINE

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect


def executable(driver):
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    return found or shutil.which(driver.chromium.executable_path)


@pytest.fixture(scope="module")
def browser():
    if UNDER_WINE:
        pytest.skip("Playwright's Node.js does not start under Wine")
    with playwright.sync_playwright() as driver:
        if (path := executable(driver)) is None:
            pytest.skip("there is no Chromium")
        launched = driver.chromium.launch(executable_path=path)
        yield launched
        launched.close()
