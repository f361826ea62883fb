"""Which Apprise URLs may be used, and by whom. Such a URL holds tokens, so nothing here repeats any part of one."""

import logging
import re
import sys
from functools import cache
from typing import Any

from hyeto.errors import InvalidInput

HIDDEN = "****"

# These speak a protocol of their own, from threads or event loops in which the address guard may not hold.
_UNGUARDED = {"amqp", "aprs", "growl", "irc", "mqtt", "nostr", "rsyslog", "smpp", "xmpp"}
# Printers, and a service that cannot work without key files. Desktops and syslog fail the test of `_is_guarded`.
_REFUSED = {"cups", "ipp", "vapid"}
# These make Apprise read a file, or fetch another address.
_FILE_OPTIONS = re.compile(r"template|keyfile|subfile|pgp.*|wkd|attach")


def hidden(url: str) -> str:
    """The URL as replies and pages show it. Even its host can be a token."""
    return f"{url.partition('://')[0]}://{HIDDEN}"


def load(url: str) -> Any:
    """The Apprise service for a URL. Raises InvalidInput for one that is not valid or not allowed."""
    apprise = _library()
    valid = url.isprintable() and re.match(r"[A-Za-z0-9]{1,32}://", url)
    try:
        parsed = apprise.plugins.url_to_dict(url) if valid else None
    except Exception:  # Its parsers raise many kinds, and each may quote a token.
        parsed = None
    if not parsed:
        raise InvalidInput("That is not an Apprise URL, such as ntfys://ntfy.example.org/topic or tgram://TOKEN/CHAT.")
    kind = apprise.plugins.N_MGR[parsed["schema"]]
    if _module(kind) in _REFUSED or not (_module(kind) in _UNGUARDED or _is_guarded(kind)):
        raise InvalidInput(f"{kind.service_name} is not allowed: Hyeto sends only over the network, and reads no file.")
    given = [*parsed.get("qsd", {}), *(name for name, value in parsed.items() if value)]
    if any(_FILE_OPTIONS.fullmatch(name) for name in given):
        raise InvalidInput("An Apprise URL must not name a template, an attachment or a key file.")
    asset = apprise.AppriseAsset(
        app_id="Hyeto",
        app_desc="Hyeto",
        app_url="",
        image_url_mask="",
        image_url_logo="",
        image_path_mask=False,
        allow_templates=False,
        pgp_autogen=False,
        pem_autogen=False,
    )
    try:
        service = apprise.Apprise.instantiate(url, asset)
    except Exception:
        service = None
    if service is None:
        cause = "a part is missing or not valid" if kind.enabled else "its Python package is not installed"
        raise InvalidInput(f"Apprise cannot use that URL for {kind.service_name}: {cause}.")
    return service


def needs_admin(service: Any) -> bool:
    """Whether the address guard may not hold for it."""
    return _module(type(service)) in _UNGUARDED


def own_host(service: Any) -> str | None:
    """The server that the user chose, or None where the service has its own. A token is never looked up as a name."""
    if host := getattr(service, "smtp_host", None):
        return str(host)
    forms = ["{host" in template for template in service.templates]
    host = (service.host or "").strip("[]")
    looks_like_one = host == "localhost" or service.port or re.search(r"[.:]", host)
    return host if host and any(forms) and (all(forms) or looks_like_one) else None


def _module(kind: type) -> str:
    """Such as `email`, from apprise.plugins.email.base."""
    return kind.__module__.removeprefix("apprise.plugins.").partition(".")[0]


def _is_guarded(kind: type) -> bool:
    """It sends by HTTP with `requests` or by SMTP, both of which connect in the calling thread."""
    parents = [parent for parent in kind.__mro__ if parent.__module__.startswith("apprise.plugins.")]
    return any(
        _module(parent) == "email"
        or (_module(parent) != "base" and hasattr(sys.modules[parent.__module__], "requests"))
        for parent in parents
    )


@cache
def _library() -> Any:
    """Imported when first needed, since its services take memory. Its log, and urllib3's warnings, quote URLs."""
    logger = logging.getLogger("apprise")
    logger.propagate = False
    logger.addHandler(logging.NullHandler())
    logger.setLevel(logging.WARNING)
    logging.getLogger("urllib3").setLevel(logging.ERROR)
    import apprise

    list(apprise.plugins.N_MGR.plugins())
    return apprise
