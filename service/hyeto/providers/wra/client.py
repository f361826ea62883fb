"""WRA's open data. It serves the last day or less, so a record starts when polling does."""

from itertools import count

from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import UnexpectedReply
from hyeto.feeds.http import Client
from hyeto.providers.wra import parser
from hyeto.providers.wra.spec import WraSettings

RESERVOIRS = "2be9044c-6e44-4856-aad5-dd108c2e6679"
STAGE = "73c4c3de-4045-4765-abeb-89f9f9cd5ff0"
STAGE_STATIONS = "c4acc691-7416-40ca-9464-292c0c00da92"

_PAGE, _MOST_PAGES = 1000, 50


def rows(client: Client, dataset: str) -> list[parser.Row]:
    """Every page of a dataset, which is never empty.

    The first is asked for with no number, since pages may be counted from 0 or from 1. The server may also ignore
    the number, so a later page that repeats is the end.
    """
    url = f"{WraSettings.load().wra_url}/{dataset}"
    pages: list[list[parser.Row]] = []
    for number in count():
        body = client.get(url, {"format": "JSON", "size": str(_PAGE), **({"page": str(number)} if number else {})})
        with readable("The reply", "WRA open data"):
            page = parser.rows_in(body.decode("utf-8-sig"))
        if repeated := page in pages:
            if number == 1:
                continue
        else:
            pages.append(page)
        if repeated or len(page) < _PAGE:
            break
        if number == _MOST_PAGES:
            raise UnexpectedReply("WRA's pages do not end.")
    if not pages[0]:
        raise UnexpectedReply("WRA sent a list with no rows.")
    return [row for page in pages for row in page]
