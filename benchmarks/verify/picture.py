"""Takes the README's picture: the console, looking back at the Feitsui Reservoir in Typhoon Kong-rey."""

import os
import re
import shutil

from playwright.sync_api import sync_playwright

from benchmarks.service import rig
from benchmarks.verify import install
from benchmarks.verify.cases import IMAGES
from benchmarks.verify.inflow_case import DAMS, inflow_alone
from hyeto.basins import registry

MOMENT = "2024-10-31T04:00:00Z"


def main() -> None:
    records = install.parser(__doc__).parse_args().reference / "records"
    name, station = DAMS["feitsui"]
    with install.temporary() as hyeto:
        # These gauges miss an hour on too many days for a drought to be judged, so the daily track is left out.
        feitsui = registry.shipped()["feitsui"].model_dump(mode="json", exclude_none=True)
        del feitsui["tracks"]["daily"]
        hyeto.run("basin", "remove", "feitsui")
        hyeto.add_basin(feitsui)
        hyeto.run("import", records / "taiwan-hourly")
        inflow = inflow_alone(records / "reservoirs-taiwan-hourly" / f"{name}.csv.gz", hyeto.folder / "inflow.csv")
        hyeto.run("import", inflow, "--station", station)
        hyeto.run("replay", "feitsui", "--from", "2024-10-20", "--to", "2024-11-03")
        os.environ |= {"HYETO_HOME": str(hyeto.folder / "home"), "HYETO_FEEDS": "off"}
        port = rig.free_port()
        with rig.running(*rig.HYETO, "serve", "--port", port), sync_playwright() as playwright:
            rig.wait_ready(port)
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1280, "height": 1560}, locale="en-GB")
            page.goto(f"http://127.0.0.1:{port}/console/basins/feitsui?at={MOMENT}")
            while page.get_by_text(re.compile("is running, so|is behind")).count():
                page.wait_for_timeout(2000)
                page.reload()
            page.wait_for_selector(".js-plotly-plot")
            page.wait_for_timeout(3000)
            page.screenshot(path=IMAGES / "console.png")


if __name__ == "__main__":
    main()
