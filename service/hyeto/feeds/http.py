"""Requests to a provider: paced, bounded in time and size, retried where that can help, failing in plain words."""

import gzip
import logging
import re
import ssl
import threading
import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from email.utils import parsedate_to_datetime
from functools import cache
from importlib.metadata import version
from typing import Any, Self

import httpx

from hyeto import clock
from hyeto.feeds.failures import (
    Barred,
    FeedError,
    NotPublished,
    Refused,
    Stopped,
    TimedOut,
    TooManyRequests,
    UnexpectedReply,
    Unreachable,
)
from hyeto.feeds.settings import ProviderSettings
from hyeto.settings import Settings

OFF = "HYETO_FEEDS is off, so no feed is fetched: unset it to let requests out."

_LARGEST_BYTES = 512 * 2**20
_RETRY_PAUSES_S = (1, 4)
# A reply that trickles is given up once it is this far behind, beyond the timeout.
_SLOWEST_BYTES_PER_S = 10_000
_WEB_PAGE = re.compile(
    rb"\s*(\xef\xbb\xbf)?\s*(<!--.*?-->\s*)?<(!doctype html|html|head|body)", re.IGNORECASE | re.DOTALL
)

# At `info`, httpx logs each URL, and some hold a key.
logging.getLogger("httpx").setLevel(logging.WARNING)


class _Passing(FeedError):
    """A fault that is often gone a moment later."""


@dataclass(frozen=True)
class Reply:
    body: bytes
    status: int
    headers: httpx.Headers


@cache
def tls_context() -> ssl.SSLContext:
    """Chain and host are checked. Python 3.13's strict mode is not used, since it refuses some governments' CAs."""
    context = httpx.create_ssl_context()
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def spell(url: str) -> str:
    """An address without its query or its credentials."""
    parts = httpx.URL(url)
    return f"{parts.netloc.decode()}{parts.path}"


def unpacked(body: bytes, url: str) -> bytes:
    """By its signature, since a proxy may have unpacked it already."""
    try:
        return gzip.decompress(body) if body.startswith(b"\x1f\x8b") else body
    except (EOFError, OSError, zlib.error):
        raise FeedError(f"{spell(url)} is damaged or cut short.") from None


class Client:
    """One request at a time, at least `gap_s` apart."""

    def __init__(self, settings: ProviderSettings, gap_s: float = 0, stop: threading.Event | None = None) -> None:
        if not Settings.load().feeds:
            raise FeedError(OFF)
        self.settings, self._gap_s, self._stop = settings, gap_s * settings.feed_pace, stop or threading.Event()
        self._free_at = 0.0
        self.last_reply: Reply | None = None
        self._http = httpx.Client(
            verify=tls_context(),
            timeout=settings.feed_timeout_s,
            follow_redirects=True,
            headers={"User-Agent": f"hyeto/{version('hyeto')}"},
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def get(self, url: str, params: Mapping[str, str] | None = None, *, retry: bool = True) -> bytes:
        """Without `retry` a passing fault is raised at once, for a caller that has another source to try."""
        return self._request("GET", url, retry=retry, params=params).body

    def get_reply(self, url: str, params: Mapping[str, str], headers: Mapping[str, str]) -> Reply:
        """For a caller that sends or reads headers."""
        return self._request("GET", url, params=params, headers=headers)

    def get_listing(self, url: str) -> str:
        """The web page that lists a folder."""
        return self._request("GET", url, page=True).body.decode(errors="replace")

    def post(self, url: str, form: Mapping[str, str], headers: Mapping[str, str]) -> bytes:
        return self._request("POST", url, data=form, headers=headers).body

    def get_range(self, url: str, offset: int, length: int, *, retry: bool = True) -> Reply:
        """Part of a file, with status 206; or all of it, with 200, from a server that has no ranges."""
        headers = {"Range": f"bytes={offset}-{offset + length - 1}", "Accept-Encoding": "identity"}
        return self._request("GET", url, retry=retry, headers=headers)

    def rest(self) -> None:
        """Wait until the next request may go."""
        self.pause(self._free_at - time.monotonic())

    def pause(self, seconds: float) -> None:
        if self._stop.wait(max(seconds, 0)):
            raise Stopped

    def _request(self, method: str, url: str, *, retry: bool = True, page: bool = False, **parts: Any) -> Reply:
        pauses_s = iter(_RETRY_PAUSES_S if retry else ())
        while True:
            self.rest()
            try:
                reply = self._once(method, url, parts)
                if not page and reply.status == 200 and _WEB_PAGE.match(reply.body[:2000]):
                    raise UnexpectedReply(f"{spell(url)} sent a web page in place of data.")
                return reply
            except _Passing as error:
                if (pause_s := next(pauses_s, None)) is None:
                    raise FeedError(str(error)) from None
                self.pause(pause_s * self.settings.feed_pace)
            finally:
                self._free_at = time.monotonic() + self._gap_s

    def _once(self, method: str, url: str, parts: Mapping[str, Any]) -> Reply:
        host = httpx.URL(url).netloc.decode()
        try:
            with self._http.stream(method, url, **parts) as response:
                reply = Reply(self._body(response, url), response.status_code, response.headers)
        except httpx.TimeoutException:
            raise TimedOut(f"{host} did not answer within {self.settings.feed_timeout_s:g} s.") from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            if "CERTIFICATE" in str(error):
                raise Unreachable(f"{host} has a certificate that cannot be trusted: check any proxy.") from None
            raise Unreachable(f"{host} cannot be reached: check the network and the feed's URL.") from None
        except httpx.HTTPError:
            raise _Passing(f"The reply from {spell(url)} was cut short.") from None
        self.last_reply = reply
        _check(reply, url)
        return reply

    def _body(self, response: httpx.Response, url: str) -> bytes:
        started, body = time.monotonic(), bytearray()
        for chunk in response.iter_bytes():
            body += chunk
            self.pause(0)
            if len(body) > _LARGEST_BYTES:
                raise FeedError(f"The reply from {spell(url)} is larger than {_LARGEST_BYTES >> 20} MB.")
            if time.monotonic() - started > self.settings.feed_timeout_s + len(body) / _SLOWEST_BYTES_PER_S:
                raise Unreachable(f"The reply from {spell(url)} came too slowly to be of use.")
        return bytes(body)


def _check(reply: Reply, url: str) -> None:
    where, status = spell(url), reply.status
    if status in (404, 410):
        raise NotPublished(f"{where} is not there (HTTP {status}).")
    if status == 401:
        raise Barred(f"{where} did not accept the key (HTTP 401).", timedelta(minutes=30))
    if status == 403:
        raise Refused(f"{where} refused the request (HTTP 403).")
    if status == 429:
        raise TooManyRequests(f"{where} says that there were too many requests (HTTP 429).", _asked_wait(reply))
    if status >= 500:
        raise _Passing(f"{where} has a fault of its own (HTTP {status}).")
    if status not in (200, 206):
        reason = re.search(rb'"reason"\s*:\s*"([^"]{1,200})"', reply.body)
        because = f": {reason[1].decode(errors='replace').rstrip('.')}" if reason else ""
        raise FeedError(f"{where} rejected the request (HTTP {status}){because}.")
    if not reply.body:
        raise FeedError(f"{where} sent an empty reply.")


def _asked_wait(reply: Reply) -> timedelta:
    """By Retry-After, or else by the period of the limit that the reply names."""
    asked = reply.headers.get("Retry-After", "")
    try:
        wait_s = int(asked) if asked.isdecimal() else (parsedate_to_datetime(asked) - clock.now()).total_seconds()
    except (ValueError, TypeError):
        limits = {b"minutely": 60, b"hourly": 3600, b"daily": 6 * 3600}
        wait_s = next((seconds for name, seconds in limits.items() if name in reply.body.lower()), 300)
    return timedelta(seconds=min(max(wait_s, 1), 86400))
