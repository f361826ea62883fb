"""Which addresses a webhook may be sent to."""

import socket
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv6Address, IPv6Network, ip_address

from yarl import URL

from hyeto.delivery.settings import Network
from hyeto.errors import InvalidInput

# Forms that end in an IPv4 address, which a host or a gateway then uses: mapped, translated, and NAT64.
_CARRY_IPV4 = (IPv6Network("::ffff:0:0/96"), IPv6Network("::ffff:0:0:0/96"), IPv6Network("64:ff9b::/96"))
_GLOBAL_UNICAST = IPv6Network("2000::/3")


def refusal(text: str, allowed: Sequence[Network]) -> str | None:
    """Why nothing may be sent to this IP address; None if it may."""
    address = _beneath(ip_address(text.partition("%")[0]))
    public = address.is_global and not address.is_multicast and (address.version == 4 or address in _GLOBAL_UNICAST)
    if public or any(address in network for network in allowed):
        return None
    kind = "loopback" if address.is_loopback else "link-local" if address.is_link_local else "private or reserved"
    return (
        f"{address} is a {kind} address. To send webhooks there, add its range, such as "
        f"{address}/{address.max_prefixlen}, to HYETO_WEBHOOK_ALLOW for the api and the dispatcher."
    )


def parse(url: str) -> URL:
    """A webhook's URL, read by the same parser that the sender uses."""
    problem = InvalidInput(
        "A webhook's URL must be a whole http:// or https:// address, without spaces. "
        "An Apprise URL needs the format `apprise`."
    )
    try:
        parsed = URL(url)
        host, port = (parsed.raw_host or "").encode("idna"), parsed.port
    except ValueError:
        raise problem from None
    if parsed.scheme not in ("http", "https") or not host or not port or not url.isprintable() or " " in url:
        raise problem
    return parsed


def check(url: str, allowed: Sequence[Network]) -> str | None:
    """Refuse a URL whose host has no admitted address. Gives a warning if the name does not resolve now.

    This only gives early notice. The guard is on each connection, since a name can be made to point elsewhere.
    """
    return check_host(str(parse(url).raw_host), allowed)


def check_host(host: str, allowed: Sequence[Network]) -> str | None:
    """As `check`, for a host alone."""
    name = "localhost" if f".{host}".rstrip(".").endswith(".localhost") else host.partition("%")[0]
    try:
        found = socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return "The receiver's name does not resolve now. Messages will wait until it does."
    refusals = [refusal(str(entry[4][0]), allowed) for entry in found]
    if all(refusals):
        raise InvalidInput(str(refusals[0]))
    return None


def _beneath(address: IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    if isinstance(address, IPv4Address):
        return address
    if any(address in network for network in _CARRY_IPV4):
        return IPv4Address(address.packed[-4:])
    return address.sixtofour or address
