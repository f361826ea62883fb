"""The guard as a function: nothing here opens a connection."""

import pytest

from hyeto.delivery.sending import addresses
from hyeto.delivery.settings import DeliverySettings
from hyeto.errors import InvalidInput

REFUSED = """127.0.0.1 127.9.9.9 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 224.0.0.1
    255.255.255.255
    ::1 :: fe80::1%eth0 fd00::1 fec0::1 ff0e::1 ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::a00:1 2002:a00:1::1""".split()  # noqa: SIM905


@pytest.mark.parametrize("address", REFUSED)
def test_inner_addresses_are_refused_and_the_refusal_names_the_setting(address):
    assert "HYETO_WEBHOOK_ALLOW" in addresses.refusal(address, ())


def test_public_addresses_and_allowed_ranges_pass(monkeypatch):
    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "10.20.0.0/16, fd00::/8,192.168.1.7")
    allowed = DeliverySettings.load().webhook_allow
    for address in ("1.2.3.4", "2600::1", "::ffff:1.2.3.4", "10.20.3.4", "::ffff:10.20.3.4", "fd00::1", "192.168.1.7"):
        assert addresses.refusal(address, allowed) is None
    assert addresses.refusal("10.21.0.1", allowed)
    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "the control room")
    with pytest.raises(InvalidInput, match="HYETO_WEBHOOK_ALLOW is not valid"):
        DeliverySettings.load()


@pytest.mark.parametrize(
    "host",
    ["localhost", "LOCALHOST.", "a.localhost", "2130706433", "0x7f.1", "127.1", "[::1]", "good.example@127.0.0.1"],
)
def test_other_spellings_of_loopback_are_refused(host):
    with pytest.raises(InvalidInput, match="loopback"):
        addresses.check(f"http://{host}/hook", ())


@pytest.mark.parametrize(
    "url",
    ["file:///x", "hook", "http://", "http://a b/", "http://a:0/", "http://a:99999", "http://[", "http://a..b/\0"],
)
def test_what_is_not_a_web_address_is_refused(url):
    with pytest.raises(InvalidInput, match="http:// or https://"):
        addresses.parse(url)
