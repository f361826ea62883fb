"""Reading the steps of a run at some places. Each is saved at once, so that a failure costs no other."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import numpy as np

from hyeto import clock
from hyeto.db.connection import query
from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import UnexpectedReply
from hyeto.feeds.fetch_log import signature
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round
from hyeto.providers.ifs import client, parser

Fields = dict[str, np.ndarray]  # by ECMWF's name, a value for each place

_KEPT = timedelta(days=7)  # the saved steps of a run that was never finished


class RunReader:
    """Serves one round."""

    def __init__(self, round_: Round) -> None:
        self._database, self._sources = round_.database, client.Sources(round_.client)

    def steps(
        self, run: datetime, steps: Iterable[int], names: Sequence[str], places: Sequence[Place]
    ) -> dict[int, Fields]:
        """The fields of each step, by its hours. Raises `NotPublished` unless all of the steps are out."""
        request = signature([tuple(names), tuple(places)])
        with self._database.begin() as connection:
            saved = query(
                connection, "SELECT * FROM ifs_saved_steps WHERE request = %s AND run_time = %s", (request, run)
            ).fetchall()
        found = {row.hours: dict(zip(row.names, np.array(row.fields, dtype=float), strict=True)) for row in saved}
        wanted = sorted(steps)
        # The last step comes out last, so a run that is not whole costs one request.
        for hours in reversed([hours for hours in wanted if hours not in found]):
            found[hours] = fields = self.step(run, hours, names, places)
            with self._database.begin() as connection:
                query(
                    connection,
                    """INSERT INTO ifs_saved_steps (request, run_time, hours, names, fields, saved_at)
                       VALUES (%s, %s, %s, %s, %s, %s) ON CONFLICT DO NOTHING""",
                    (request, run, hours, list(fields), [values.tolist() for values in fields.values()], clock.now()),
                )
        return {hours: found[hours] for hours in wanted}

    def finished(self, run: datetime, names: Sequence[str], places: Sequence[Place]) -> None:
        """Drop the saved steps of a run that has been stored."""
        with self._database.begin() as connection:
            query(
                connection,
                "DELETE FROM ifs_saved_steps WHERE (request = %s AND run_time = %s) OR saved_at < %s",
                (signature([tuple(names), tuple(places)]), run, clock.now() - _KEPT),
            )

    def step(self, run: datetime, hours: int, names: Sequence[str], places: Sequence[Place]) -> Fields:
        """Those of the fields that the step has, which must include rain. Nothing is saved."""
        origin, found = client.path_of(run, hours).rpartition("/")[2], {}
        with readable(origin, "an ECMWF forecast"):
            index = parser.parse_index(self._sources.index(run, hours))
            for name in filter(index.__contains__, names):
                field = parser.parse_message(self._sources.field(run, hours, *index[name]))
                if (field.name, field.run_time, field.hours) != (name, run, hours):
                    raise UnexpectedReply(f"{origin} does not hold the field that its index promises.")
                found[name] = field.at(places)
        if "tp" not in found:
            raise UnexpectedReply(f"{origin} has no rain field.")
        return found
