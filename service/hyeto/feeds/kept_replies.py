"""Replies that could not be read, kept on disk for a bug report."""

import hashlib
from contextlib import suppress

from hyeto.errors import HyetoError, InvalidInput
from hyeto.feeds.failures import UnexpectedReply
from hyeto.feeds.http import Client
from hyeto.settings import Settings

_KEPT_FOR_EACH_FEED = 5
_LARGEST_BYTES = 8 * 2**20


def describe(error: HyetoError, client: Client, feed: str) -> str:
    """A failure in plain words with no key in them. If it was the reply that was wrong, that is kept."""
    sentence = "".join(filter(str.isprintable, client.settings.without_keys(str(error))))
    return sentence + (_keep_last(client, feed) if isinstance(error, InvalidInput | UnexpectedReply) else "")


def _keep_last(client: Client, feed: str) -> str:
    """Write the client's last reply to a file, without any key. Gives a sentence that names the file, or nothing."""
    if client.last_reply is None:
        return ""
    # Latin-1 carries any bytes through unchanged.
    body = client.settings.without_keys(client.last_reply.body[:_LARGEST_BYTES].decode("latin-1"))
    data = body.encode("latin-1")
    name = f"replies/{feed}/{hashlib.sha256(data).hexdigest()[:12]}"
    path = Settings.load().home / name
    with suppress(OSError):  # A full or read-only disk must not hide the error itself.
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        others = sorted(set(path.parent.iterdir()) - {path}, key=lambda each: -each.stat().st_mtime)
        for old in others[_KEPT_FOR_EACH_FEED - 1 :]:
            old.unlink()
        return f" The reply is kept for a bug report as {name} in HYETO_HOME."
    return ""
