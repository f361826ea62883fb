"""A browser's page that is watched for faults."""

import contextlib

from axe_playwright_python.sync_playwright import Axe

PATIENCE_MS = 120_000


@contextlib.contextmanager
def watched_page(browser, url, stopped=lambda: False):
    """Fails the test on any console error, and on any request to another host."""
    context, faults = browser.new_context(base_url=url, locale="en-GB"), []
    context.set_default_timeout(PATIENCE_MS)
    context.on("console", lambda message: message.type == "error" and faults.append(message.text))
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
    with contextlib.closing(context):
        yield context.new_page()
    faults = [fault for fault in faults if "status of 422" not in fault]  # A page that refuses a form says so itself.
    assert [fault for fault in faults if not (stopped() and "net::ERR_" in fault)] == []


def assert_usable(page):
    violations = Axe().run(page).response["violations"]
    serious = [each for each in violations if each["impact"] in ("serious", "critical")]
    assert [(each["id"], each["nodes"][0]["html"], each["nodes"][0]["failureSummary"]) for each in serious] == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), f"{page.url} scrolls sideways"
