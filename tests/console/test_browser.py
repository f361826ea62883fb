"""The console in Chromium, against one `hyeto serve`. The tests follow the demo's storm, and so run in order."""

import contextlib
import os
import re
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass

import pytest
from playwright.sync_api import expect

from hyeto.access import keys
from hyeto.db.connection import Database
from tests.console.browsing import assert_usable, watched_page
from tests.delivery.receiving import reserved_port

NOTE = "<i>Called</i> the dam"
RAISED = re.compile(r"\b(alarm|severe)\b")
LISTENING = """
    window.heard = {tones: 0, notified: []};
    OscillatorNode.prototype.start = OscillatorNode.prototype.stop = () => (heard.tones += 0.5);
    window.Notification = class { static permission = "granted"; static requestPermission() {} close() {}
                                  constructor(title) { heard.notified.push(title); } };
"""


@dataclass
class Service:
    url: str
    key: str
    process: subprocess.Popen
    start: Callable


@pytest.fixture(scope="module")
def service(browser, new_database_url):
    url = new_database_url()
    with contextlib.closing(Database(url)) as database, database.begin() as connection:
        key = keys.create(connection, "admin", "Lin", actor="cli")[1]
    env = {**os.environ, "HYETO_DATABASE_URL": url, "HYETO_WEBHOOK_ALLOW": "127.0.0.1/32"}
    with contextlib.ExitStack() as started:

        def start(*words):
            command = [sys.executable, "-m", "hyeto", *words]
            process = started.enter_context(subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True))
            started.callback(process.terminate)
            return process

        port = started.enter_context(reserved_port())
        process = start("serve", "--port", str(port))
        assert "running" in process.stdout.readline()
        yield Service(f"http://127.0.0.1:{port}", key, process, start)


@pytest.fixture
def page(browser, service):
    with watched_page(browser, service.url, lambda: service.process.poll() is not None) as watched:
        yield watched


def sign_in(page, service, path):
    page.request.post("/console/sign-in", form={"key": service.key})
    page.goto(path)


def test_the_storm_shows_without_a_reload_and_is_acknowledged_by_keyboard(page, service):
    page.add_init_script(LISTENING)
    page.goto("/")
    page.evaluate("window.neverReloaded = true")
    page.get_by_role("button", name="Sound until").click()
    row = page.locator("#basin-demo")
    page.get_by_role("searchbox").fill("half typed")
    # Started only now, so that the storm cannot outrun a slow browser.
    service.start("simulator")
    expect(row).to_have_class(RAISED)
    expect(row).to_contain_text("Simulated")
    expect(page.locator("#basins > li").first).to_have_id("basin-demo")
    expect(page.get_by_role("heading", level=1)).to_have_text("1 basin needs attention")
    expect(page.get_by_role("searchbox")).to_be_focused()
    expect(page.get_by_role("searchbox")).to_have_value("half typed")
    assert page.evaluate("window.neverReloaded")
    expect(page.locator("#sounding")).to_contain_text(re.compile("Simulated · (Alarm|Severe) · Flood"))
    tones, notified = page.evaluate("[heard.tones, heard.notified]")
    # Four tones are the trial when the sound is switched on.
    assert (tones > 4, "Flood" in str(notified)) == (True, True)
    assert_usable(page)

    row.get_by_role("link").press("Enter")
    flood = page.locator("#hazard-flood")
    flood.get_by_role("link", name="Sign in").press("Enter")
    page.get_by_label("Key", exact=True).fill(service.key)
    page.keyboard.press("Enter")
    flood.get_by_label("Note").fill(NOTE)
    # The storm's last hour comes while the note is being typed.
    expect(flood).to_contain_text("over the threshold of 50 mm")
    expect(page.locator("#rain-chart .barlayer .point").first).to_be_attached()
    page.keyboard.press("Enter")
    expect(flood).to_contain_text("Acknowledged by Lin")
    expect(page.locator("#sounding")).not_to_contain_text("Flood")
    acknowledged = page.request.get("/basins/demo/alarm").json()["hazards"]["flood"]["acknowledged"]
    assert (acknowledged["by"], acknowledged["note"]) == ("Lin", NOTE)
    assert page.evaluate("document.cookie") == ""
    assert_usable(page)


def test_looking_back_on_a_dark_phone_in_chinese(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    page.goto("/?lang=zh-TW")
    assert_usable(page)
    page.get_by_role("heading").get_by_role("link", name="示範溪").click()
    page.locator("#episodes tbody a").first.click()
    expect(page.get_by_text("這不是現況")).to_be_in_viewport()
    page.get_by_label("自訂門檻").fill("42")
    page.keyboard.press("Enter")
    expect(page.locator("#chances tr.own")).to_contain_text("42 毫米")
    expect(page.get_by_text("這不是現況")).to_be_in_viewport()
    assert_usable(page)


def test_a_file_is_checked_and_then_stored_without_choosing_it_again(page, service):
    sign_in(page, service, "/console/upload")
    rain = b"time,precip_mm\n2024-07-24T09:00Z,12.5\n2024-07-24T10:00Z,3\n"
    page.get_by_label("File").first.set_input_files({"name": "dam.csv", "mimeType": "text/csv", "buffer": rain})
    page.get_by_role("button", name="Check without storing").click()
    expect(page.locator("#result")).to_contain_text("Nothing was stored yet")
    page.get_by_role("button", name="Store the readings").click()
    expect(page.locator("#result .badge")).to_have_text("Stored")
    assert_usable(page)


def test_an_answer_to_a_question_about_a_file_is_kept_until_the_file_is_stored(page, service):
    page.set_viewport_size({"width": 360, "height": 740})
    sign_in(page, service, "/console/upload")
    rain = b"time,battery,radiation,sunshine,PRCP\n2024-07-24 09:00,12,1,1,130\n2024-07-24 10:00,12,1,1,30\n"
    page.get_by_label("File").first.set_input_files({"name": "weir.csv", "mimeType": "text/csv", "buffer": rain})
    page.get_by_role("button", name="Store the readings").click()
    page.get_by_label("In which unit is the rain?").select_option("0.1mm")
    assert_usable(page)
    page.get_by_role("button", name="Check with this answer").click()
    page.get_by_label("In which time zone are these times?").fill("UTC")
    page.get_by_role("button", name="Store the readings").click()
    expect(page.locator("#result .badge")).to_have_text("Stored")
    expect(page.locator("#result")).to_contain_text("13 mm")


def test_the_other_pages_fit_a_phone(page, service):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto("/console/sign-in")
    assert_usable(page)
    for path in ("/console/feeds", "/console/add-basin", "/console/webhooks"):
        sign_in(page, service, path)
        assert_usable(page)
    # The service itself is the receiver, and refuses the message.
    page.get_by_label("URL").fill(f"{service.url}/healthz")
    page.get_by_role("button", name="Add the webhook").click()
    page.get_by_role("link", name="Go to the webhook").click()
    page.get_by_role("button", name="Send a test").click()
    expect(page.locator("#deliveries")).to_contain_text("405")
    assert_usable(page)


def test_the_scheduler_runs_a_job_that_the_console_asks_for(page, service):
    sign_in(page, service, "/console/basins/demo/setup")
    page.locator("#calibrate-hourly").get_by_role("button", name="Calibrate").click()
    expect(page.locator("#calibrate-hourly")).to_contain_text("Finished")


def test_a_lost_server_is_announced(page, service):
    page.goto("/")
    expect(page.get_by_role("alert")).to_be_hidden()
    service.process.terminate()
    service.process.wait(60)
    page.evaluate("dispatchEvent(new Event('online'))")  # Brings the next refresh forward.
    expect(page.get_by_role("alert")).to_contain_text("not an all-clear")
    expect(page).to_have_title("The server cannot be reached.")
