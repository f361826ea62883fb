"""The real server, in a thread of the test's process."""

import contextlib
import threading

import httpx

from hyeto import clock
from hyeto.api import role


@contextlib.contextmanager
def serving(database, extend=None):
    ready = threading.Event()
    with role.listen("127.0.0.1", 0) as listener:
        server = role.Server(database, listener, ready.set, extend)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread.start()
        try:
            assert ready.wait(30), "the API did not start"
            # Plain HTTP needs no certificates, and loading them is slow.
            with httpx.Client(base_url=url, timeout=30, trust_env=False, verify=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join(30)


def every_item(api, path):
    """The items of all the pages from `path` on."""
    items = []
    while path:
        page = api.get(path).raise_for_status().json()
        items, path = items + page["items"], page["next"]
    assert len(items) == page["total"]
    return items


def hour_text(index):
    return f"{clock.stamp('hourly', index):%Y-%m-%dT%H:%M:%SZ}"
