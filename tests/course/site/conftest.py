"""Fixtures for the website's tests. `visit` serves the `site` that a test's own file builds."""

import functools
import gc
import http.server
import threading

import pytest
from browsers import launched, skip_without_browser

from epiteach.course.site import frame_cache


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        """A line for each file that is served would bury a failure's report."""


@pytest.fixture(scope="module", autouse=True)
def rare_garbage_collection():
    """Pages are millions of small objects, which Python would otherwise scan again and again."""
    thresholds = gc.get_threshold()
    gc.set_threshold(1_000_000)
    yield
    gc.set_threshold(*thresholds)


@pytest.fixture(scope="module", autouse=True)
def cache(tmp_path_factory):
    """A cache of frames that starts empty, in place of the user's."""
    folder = tmp_path_factory.mktemp("frames")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(frame_cache, "cache_folder", lambda: folder)
        yield folder


@pytest.fixture(scope="module")
def chromium():
    skip_without_browser()
    with launched() as browser:
        yield browser


@pytest.fixture(scope="module")
def home(site):
    """The site's address on a local server, where it is not at the top."""
    handler = functools.partial(QuietHandler, directory=site.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{site.name}/"
        server.shutdown()


@pytest.fixture
def visit(chromium, site, home):
    """Opens a page of the site, with Playwright's options for a new page.

    The test fails if a script fails, a file is missing, or the page asks for anything elsewhere.
    """
    faults = []
    pages = []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    def visit(path, *, as_file=False, **options):
        top = f"{site.as_uri()}/" if as_file else home
        page = chromium.new_page(**options)
        pages.append(page)
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("response", lambda reply: reply.ok or faults.append(reply.url))
        page.route(lambda url: not url.startswith(top), refuse)
        page.goto(top + path)
        return page

    yield visit
    for page in pages:
        page.close()
    assert faults == []
