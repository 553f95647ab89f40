"""Who can reach the server, the address that it gives to others, and who may frame it."""

import pytest
from flask import Flask

from hivdash.errors import InputError
from hivdash.web.command import _greeting
from hivdash.web.serving import network
from hivdash.web.serving.network import Listener
from hivdash.web.serving.security import framing_sites, secure
from tests.pages import finished
from tests.web.pretended_network import pretended_interfaces


@pytest.mark.parametrize(
    ("hosts", "said"),
    [
        ("127.0.0.1 127.0.1.1 localhost app.localhost [::1] 0.0.0.0", "only on this computer"),
        ("192.168.1.4 10.1.2.3 100.64.0.9 [fd00::1] laptop laptop.local", "on the same network"),
        ("hiv.example.edu", None),
    ],
)
def test_share_says_who_can_open_the_link(hosts, said):
    for host in hosts.split():
        dialog = str(finished({"model": "media", "settings": [], "root": f"http://{host}:8050/"}, "share"))
        warnings = [each for each in ("only on this computer", "on the same network") if each in dialog]
        assert warnings == ([said] if said else []), host


def test_the_rooms_network_comes_first():
    with pretended_interfaces():
        assert Listener("0.0.0.0", 80, "/a/").network_roots() == [
            "http://192.168.7.20:80/a/",
            "http://172.17.0.1:80/a/",
        ]
        assert Listener("::", 80).network_roots() == ["http://[fd00::20]:80/"]
        assert Listener("127.0.0.1", 80).network_roots() == []


def test_the_greeting_says_how_to_let_others_in():
    with pretended_interfaces({"lo": ["127.0.0.1"]}):
        assert "--host 0.0.0.0" in _greeting(Listener("127.0.0.1", 8050))
        greeting = _greeting(Listener("0.0.0.0", 8050))
        assert "at http://127.0.0.1:8050/" in greeting and "on no network" in greeting
        assert _greeting(Listener("192.168.7.20", 8050)) == "hivdash is at http://192.168.7.20:8050/ (Ctrl+C stops it)"


def test_only_the_computers_own_user_is_told_its_addresses():
    server, root = Flask(__name__), "http://localhost:8050/"
    server.config[network.LISTENER] = Listener("0.0.0.0", 8050)
    for sender, expected in (("127.0.0.1", "http://192.168.7.20:8050/"), ("192.168.7.99", root)):
        with pretended_interfaces(), server.test_request_context(environ_base={"REMOTE_ADDR": sender}):
            assert network.roots_for_others(root)[0] == expected


@pytest.mark.parametrize(
    ("listed", "query", "allowed"),
    [
        ("", "", "'self'"),
        ("", "?mode=embed", ""),
        ("https://a.example/, *.b.example:8443", "", "'self' https://a.example *.b.example:8443"),
        ("https://a.example", "?mode=embed", "'self' https://a.example"),
    ],
)
def test_who_may_frame_the_page(listed, query, allowed):
    server = Flask(__name__)
    secure(server, False, framing_sites(listed))
    policy = server.test_client().get("/" + query).headers["Content-Security-Policy"]
    assert policy.partition("frame-ancestors ")[2] == allowed


@pytest.mark.parametrize("listed", ["https://a.example/course", "a.example;script-src", "'none'"])
def test_a_mistyped_site_is_refused(listed):
    with pytest.raises(InputError, match="is not a site"):
        framing_sites(listed)


def test_a_report_ignores_a_root_that_is_no_web_address(client):
    for told, linked in (("https://a.example/hiv/", "https://a.example/hiv/"), ("javascript:x/", "http://localhost/")):
        assert f'href="{linked}media?' in client.get("/api/v1/media/report.html", headers={"Hivdash-Root": told}).text
