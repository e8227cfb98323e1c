from pathlib import Path

import pytest

from hullmpc.errors import BadValue, InputError
from hullmpc.wire.addresses import Listening, join_address, resolve, split_address


@pytest.mark.parametrize(
    ("address", "parts"),
    [("agent", ("agent", 7)), ("a_b.c:80", ("a_b.c", 80)), ("[::1]:9", ("::1", 9))],
)
def test_split_and_join(address, parts):
    assert split_address(address, 7) == parts
    assert split_address(join_address(*parts), 1) == parts


@pytest.mark.parametrize(
    "address",
    [
        "",
        ":80",
        "a:0",
        "a:65536",
        "a:x",
        "http://a:1",
        "unix:/a",
        "a/b",
        "u@a",
        "a b",
        "a..b",
        "[a",
    ],
)
def test_a_bad_address_shows_the_form(address):
    with pytest.raises(BadValue, match="HOST:PORT"):
        split_address(address, 7)


def test_a_dual_stack_name_is_one_address():
    assert resolve("localhost") == ["127.0.0.1"]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "0"])
def test_beyond_loopback_takes_keys_or_the_flag(host):
    with pytest.raises(InputError, match=r"hullmpc keys.*--insecure"):
        Listening(host).checked_host()
    assert Listening(host, insecure=True).checked_host() in ("0.0.0.0", "::")
    assert Listening(host, keys=Path("keys")).checked_host() in ("0.0.0.0", "::")


@pytest.mark.parametrize("host", ["localhost", "127.0.0.2", "::1"])
def test_loopback_takes_neither(host):
    assert Listening(host).checked_host() in ("127.0.0.1", host)


@pytest.mark.parametrize("host", ["0.0.0.0", "::"])
def test_every_address_of_a_machine_without_ipv6_is_ipv4(host, monkeypatch):
    monkeypatch.setattr("socket.has_dualstack_ipv6", lambda: False)
    assert Listening(host, insecure=True).checked_host() == "0.0.0.0"
