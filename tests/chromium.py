"""Headless Chromium, for the tests of pages. They skip without it."""

import shutil

import pytest

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect


def launch(driver):
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    path = found or shutil.which(driver.chromium.executable_path)
    if path is None:
        pytest.skip("there is no Chromium")
    return driver.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        launched = launch(driver)
        yield launched
        launched.close()
