"""Measures each extension with and without, on years before the test periods: `python -m benchmarks.extensions`."""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.extensions import comparisons
from hyeto.basins import registry


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(comparisons.PARTS)}; all if none is named")
    parser.add_argument("--reference", type=Path, default=Path("../shared"), help="the folder that holds records/")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--home", help="a HYETO_HOME to keep the imported records in, for the next run")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(comparisons.PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ |= {"HYETO_HOME": given.home or scratch, "HYETO_FEEDS": "off"}
        os.environ.pop("HYETO_DATABASE_URL", None)
        database = registry.open_basins()
        for name in given.parts or comparisons.PARTS:
            folders, compare = comparisons.PARTS[name]
            paths = [given.reference / "records" / folder for folder in folders]
            if not (imported := Path(os.environ["HYETO_HOME"], f"{folders[0]}.imported")).exists():
                subprocess.run([sys.executable, "-m", "hyeto", "import", *paths], check=True, capture_output=True)
                imported.touch()
            with (paths[0] / "stations.csv").open(encoding="utf-8") as file:
                places = {row["id"]: (float(row["lat"]), float(row["lon"])) for row in csv.DictReader(file)}
            for line in compare(comparisons.Bench(database, places, given.seeds)):
                print(f"{name}: {line}", flush=True)
        database.close()


if __name__ == "__main__":
    main()
