"""Sending one message through Apprise, to a phone, a mailbox or a chat."""

import asyncio
import logging
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import Any
from uuid import UUID

from hyeto.delivery.formats.text import PlainText, Tone
from hyeto.delivery.sending import apprise_urls
from hyeto.delivery.sending.attempts import DueDelivery, ReceiverReply
from hyeto.delivery.sending.socket_guard import SocketGuard
from hyeto.delivery.settings import DeliverySettings
from hyeto.errors import InvalidInput

_TYPES: dict[Tone, str] = {
    "severe": "failure",
    "alarm": "failure",
    "watch": "warning",
    "no_data": "warning",
    "all_clear": "success",
    "information": "info",
}
# These show text as it is. A chat would read @everyone, <!channel> or [text](address) even in plain text.
_VERBATIM = {"NotifyJSON", "NotifyXML", "NotifyForm", "NotifyEmail", "NotifyNtfy"}
_CHAT_MARKUP = re.compile(r"(?<![\w/])@(?=\w)|<(?=[@!#]|\w+:)|\](?=\()")
_ZERO_WIDTH_SPACE = "\u200b"
_ATTEMPTS_FOR_THE_REST = 6

# By delivery and URL, the recipients who have a message that is tried again for the others.
_reached: dict[tuple[UUID, str], set[Any]] = {}
# Apprise blocks. Its threads are apart from those that resolve names for other webhooks.
_threads = ThreadPoolExecutor(256, thread_name_prefix="apprise")


class _StatusListener(logging.Handler):
    """Apprise tells an HTTP status only in its log. Nothing else is taken from there, since it may quote a token."""

    def __init__(self) -> None:
        super().__init__()
        self.status: int | None = None
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and (found := re.search(r"error=([3-5]\d\d)\b", record.getMessage())):
            self.status = int(found[1])


async def send(delivery: DueDelivery, text: PlainText, settings: DeliverySettings) -> ReceiverReply:
    """Raises TimeoutError, after cutting the connection, so that a message cannot arrive behind a later one."""
    guard, timeout_s = SocketGuard(settings.webhook_allow), settings.webhook_timeout_seconds
    reached = _reached.pop((delivery.id, delivery.url), set())
    notify = partial(copy_context().run, _notify, delivery.url, text, guard, timeout_s, reached)
    try:
        async with asyncio.timeout(timeout_s):
            reply = await asyncio.get_running_loop().run_in_executor(_threads, notify)
    finally:
        guard.close()
    if reply.error is None or not reached:
        return reply
    # One bad address must not keep the basin's later alarms from the other recipients, nor disable the webhook.
    give_up = delivery.attempts + 1 >= _ATTEMPTS_FOR_THE_REST
    if not give_up:
        _reached[delivery.id, delivery.url] = reached
    return ReceiverReply(None, f"Only some of the recipients took it. {reply.error}", give_up=give_up)


def _notify(url: str, text: PlainText, guard: SocketGuard, timeout_s: float, reached: set[Any]) -> ReceiverReply:
    """The recipients in `reached` are passed over, and those who take the message are added to it."""
    listener, logger = _StatusListener(), logging.getLogger("apprise")
    try:
        with guard.applied():
            service = apprise_urls.load(url)
            # Apprise offers this record only to its own retries, so it is used only where it is found.
            if len(service) > 1 and (
                tracker := getattr(sys.modules["apprise.plugins.base"], "_delivery_tracker", None)
            ):
                tracker.set(reached)
            logger.addHandler(listener)
            sent = _notify_service(service, text, timeout_s)
    except InvalidInput as error:
        return ReceiverReply(None, str(error))
    except Exception as error:  # Neither its text nor its traceback is logged: they may quote the URL.
        return ReceiverReply(None, guard.refusal or f"Apprise could not send it ({type(error).__name__}).")
    finally:
        logger.removeHandler(listener)
    if sent:
        return ReceiverReply(None, None)
    if listener.status:
        return ReceiverReply(listener.status, f"HTTP {listener.status}.")
    return ReceiverReply(None, guard.refusal or f"{service.service_name} could not be reached, or refused the message.")


def _notify_service(service: Any, text: PlainText, timeout_s: float) -> bool:
    service.redirects = False
    service.socket_connect_timeout = service.socket_read_timeout = timeout_s
    title, body = text.title, text.body()
    if type(service).__name__ not in _VERBATIM:
        title, body = (_CHAT_MARKUP.sub(rf"\g<0>{_ZERO_WIDTH_SPACE}", each) for each in (title, body))
    # Declared as text, it is escaped for the services that take HTML or Markdown.
    return bool(service.notify(title=title, body=body, notify_type=_TYPES[text.tone], body_format="text"))
