import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from hyeto.console.app import mount
from tests.console.browsing import PATIENCE_MS
from tests.console.client import ConsoleClient


@pytest.fixture
def console(serve, database):
    """Starts an api with the console, and gives a client of it."""
    return lambda: ConsoleClient(serve(mount), database)


@pytest.fixture
def user(console):
    return console()


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])
