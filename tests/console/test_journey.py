"""From an empty install and a CSV to a test message, in Chromium. The test stands in for the worker and scheduler."""

import gzip
import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from hyeto.console.app import mount
from hyeto.jobs import work
from hyeto.worker.rounds import Worker
from tests.console.browsing import assert_usable, watched_page
from tests.delivery.receiving import Receiver, dispatching
from tests.providers.provider import providing
from tests.rmrnn.weather import showers

GAUGE = "USC00000001"


@pytest.fixture
def outside(monkeypatch):
    """A provider that holds eight years of the gauge, of which the user's file has the last two; and a subscriber."""
    days = pd.date_range(end="2026-12-15", periods=8 * 365)
    rain = pd.Series(showers("daily", len(days))[:, 0], days)
    record = "".join(f"{GAUGE},{day:%Y%m%d},PRCP,{10 * mm:.0f},,,7,0700\n" for day, mm in rain.items())
    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "127.0.0.1/32")
    receiver = Receiver()
    with providing(monkeypatch) as provider:
        provider.serve(f"{GAUGE}.csv.gz", gzip.compress(record.encode()))
        provider.serve("ghcnd-stations", f"USC00000002 {30:8.4f} {-99:9.4f}  304.8 TX {'OTHER':<30}\n".encode())
        yield rain[-730:].to_csv(index_label="date", header=["precip_mm"]).encode(), receiver
    receiver.close()


def test_from_a_file_to_a_test_message_with_no_terminal(browser, database, serve, key, outside):
    (csv, receiver), api = outside, serve(mount)

    def run_job(button, job_id):
        page.get_by_role("button", name=button, exact=True).click()
        expect(page.get_by_role("progressbar")).to_be_visible()
        work.perform(database, job_id)
        Worker(database).catch_up()
        page.evaluate("dispatchEvent(new Event('online'))")  # Brings the next refresh forward.
        expect(page.get_by_role("progressbar")).to_be_hidden()

    with watched_page(browser, str(api.base_url)) as page:
        page.goto("/")
        page.get_by_role("link", name="Upload readings").click()
        page.get_by_label("Key", exact=True).fill(key("admin")["Authorization"].split()[1])
        page.keyboard.press("Enter")
        page.get_by_label("File").first.set_input_files({"name": f"{GAUGE}.csv", "mimeType": "text/csv", "buffer": csv})
        page.get_by_role("button", name="Store the readings").click()

        page.get_by_role("link", name="Place it on the map").click()
        page.get_by_label("Latitude").fill("30")
        page.get_by_label("Longitude").fill("-99")
        page.keyboard.press("Tab")
        # The map has gone to that place. 100 px to the east is 0.549 degrees at its zoom.
        size = page.locator(".map").bounding_box()
        expect(page.locator(".crosshair")).to_be_visible()
        page.locator(".map").click(position={"x": size["width"] / 2 + 100, "y": size["height"] / 2})
        assert_usable(page)
        page.get_by_role("button", name="Save the position").click()
        [placed] = api.get("/stations").json()["items"]
        assert (placed["lat"], placed["lon"]) == pytest.approx((30, -98.451), abs=0.02)

        page.get_by_role("link", name="Make a basin from it").click()
        page.get_by_role("button", name="Add the basin").click()
        page.get_by_role("link", name="See the suggestion").click()
        suggested = re.search(r"Suggested: over ([\d.]+) mm in 1 day passed 6 times in 2.0", page.inner_text("main"))
        page.get_by_role("button", name="Use these thresholds").click()

        expect(page.locator("[aria-current=step]")).to_have_id("backfill")
        run_job("Backfill", 1)
        expect(page.locator("#backfill")).to_contain_text("8.0 years on record")
        run_job("Calibrate", 2)
        run_job("Run the backtest", 3)
        skill = api.get(f"/basins/{GAUGE.lower()}/skill").text
        assert '"in_sample":false' in skill
        expect(page.locator("#scores-drought")).to_contain_text("Warned of early")
        assert_usable(page)
        report = page.request.get(page.get_by_role("link", name="The whole report").get_attribute("href"))
        assert f"An event is over {suggested[1]} " in report.text()

        page.get_by_role("link", name="Subscribe").click()
        page.get_by_label("URL").fill(receiver.url)
        page.get_by_role("button", name="Add the webhook").click()
        page.get_by_role("button", name="Send a test").click()
        with dispatching(database):
            receiver.accepted(1)
            page.goto(f"/console/basins/{GAUGE.lower()}/setup")
            expect(page.locator("#ready")).to_be_visible()
    assert "webhook.test" in [request.type for request in receiver.requests]
