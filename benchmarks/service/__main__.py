"""Prints the table of docs/sizing.md.

python -m benchmarks.service [fleet] [loggers] [reports] [commands] [growth] [large]
"""

import sys
from collections.abc import Iterator

from benchmarks.service import commands, growth, latency, loggers, reading, reports, rig, stepping
from benchmarks.service.rig import Row


def fleet() -> Iterator[Row]:
    with rig.install() as database:
        basins = rig.Fleet(database, 10_000)
        for part in (stepping, reading, latency):
            yield from part.measure(basins)
        yield stepping.worst_night(basins)


def growing() -> Iterator[Row]:
    yield from growth.by_basins(1000)
    yield from growth.harder_steps()
    yield from growth.by_age()


PARTS = {
    "fleet": fleet,
    "rivers": stepping.with_rivers,
    "loggers": loggers.measure,
    "reports": reports.measure,
    "commands": commands.measure,
    "growth": growing,
    "large": lambda: growth.by_basins(100_000),
}

if unknown := set(sys.argv[1:]) - PARTS.keys():
    sys.exit(f"There is no part {unknown.pop()}; there are: {', '.join(PARTS)}.")
print("| Work | Measured | Floor | Against the floor |\n|---|---|---|---|")
for name in sys.argv[1:] or PARTS:
    for row in PARTS[name]():
        print(f"| {row.work} | {row.measured} | {row.floor} | {row.against} |", flush=True)
