"""Posting one message to one endpoint."""

import asyncio
import contextlib
import errno
import socket
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import partial
from importlib.metadata import version
from typing import Any

import aiohttp

from hyeto import clock
from hyeto.delivery.formats import standard
from hyeto.delivery.sending import addresses
from hyeto.delivery.sending.apprise_urls import HIDDEN
from hyeto.delivery.sending.attempts import DueDelivery, ReceiverReply
from hyeto.delivery.settings import DeliverySettings, Network

_LONGEST_RETRY_AFTER_S = 3600
_REPLY_BYTES, _REPLY_PATIENCE_S = 300, 0.25


def open_session(settings: DeliverySettings) -> aiohttp.ClientSession:
    """A client that uses no proxy, keeps no cookie, and connects only to admitted addresses."""
    connector = aiohttp.TCPConnector(
        limit=0,  # A shared limit would let endpoints that hang use up the others' connections.
        keepalive_timeout=2,
        socket_factory=partial(_guarded_socket, settings.webhook_allow),
    )
    return aiohttp.ClientSession(
        connector=connector,
        timeout=aiohttp.ClientTimeout(total=settings.webhook_timeout_seconds, ceil_threshold=1000),
        headers={"user-agent": f"Hyeto/{version('hyeto')}", "accept-encoding": "identity"},
        cookie_jar=aiohttp.DummyCookieJar(),
        auto_decompress=False,
    )


async def post(session: aiohttp.ClientSession, delivery: DueDelivery, body: bytes, now: datetime) -> ReceiverReply:
    """Sign and post one body. Raises TimeoutError."""
    headers = {**delivery.headers, **standard.headers(str(delivery.id), body, delivery.secrets, now)}
    try:
        async with session.post(delivery.url, data=body, headers=headers, allow_redirects=False) as reply:
            status, said = reply.status, await _start_of(reply)
    except TimeoutError:
        raise
    except (aiohttp.ClientError, OSError) as failure:
        return ReceiverReply(None, _describe(failure))
    if 200 <= status < 300:
        return ReceiverReply(status, None)
    if 300 <= status < 400:
        said = "Redirects are not followed."
    for value in delivery.headers.values():  # A receiver may quote what it refuses.
        said = said.replace(value, HIDDEN)
    return ReceiverReply(
        status, f"HTTP {status}. {said}".strip(), retry_after(reply.headers.get("retry-after", ""), clock.now())
    )


def retry_after(header: str, now: datetime) -> float:
    """The wait in seconds that a Retry-After header asks for, as a count or as a date; 0 if it is neither."""
    try:
        if header.strip().isdecimal():
            wait_s = float(header)
        else:
            when = parsedate_to_datetime(header)
            wait_s = (when.replace(tzinfo=when.tzinfo or UTC) - now).total_seconds()
    except (ValueError, OverflowError):
        return 0
    return min(max(wait_s, 0), _LONGEST_RETRY_AFTER_S)


def _guarded_socket(allowed: tuple[Network, ...], target: tuple[Any, ...]) -> socket.socket:
    """Called with the very address that is about to be connected to, after the name was resolved."""
    family, kind, protocol, _, address = target
    if reason := addresses.refusal(address[0], allowed):
        raise PermissionError(errno.EACCES, reason)
    return socket.socket(family, kind, protocol)


async def _start_of(reply: aiohttp.ClientResponse) -> str:
    """The status has decided the outcome, so a body that is slow, endless or cut off changes nothing."""
    with contextlib.suppress(TimeoutError, aiohttp.ClientError):
        async with asyncio.timeout(_REPLY_PATIENCE_S):
            return (await reply.content.read(_REPLY_BYTES)).decode(errors="replace")
    return ""


def _describe(failure: Exception) -> str:
    """Without the URL, whose path may be a secret."""
    if isinstance(failure, aiohttp.ClientConnectorCertificateError):
        return f"The receiver's certificate is not trusted: {failure.certificate_error}"
    if isinstance(failure, aiohttp.ClientConnectorError):
        return f"Could not connect: {failure.os_error.strerror or failure.os_error}"
    return f"The receiver broke off or did not speak HTTP ({type(failure).__name__})."
