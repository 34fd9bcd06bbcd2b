"""The system's Chromium, for every test that needs a browser."""

import contextlib
import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


def find_browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


def skip_without_browser():
    if not find_browser():
        pytest.skip("No Chromium on the PATH. On Debian: apt-get install chromium")


@contextlib.contextmanager
def launched():
    """A running browser."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_browser(), args=QUIET)
        yield browser
        browser.close()
