"""The `hivdash` command on a laptop whose networks are made up. Whatever --host says, it listens on loopback."""

import socket
from types import SimpleNamespace
from unittest import mock

from hivdash.web import command
from hivdash.web.serving import local

ADDRESSES = {
    "lo": ["127.0.0.1", "::1"],
    "docker0": ["172.17.0.1"],
    "unplugged": ["10.0.0.5"],
    "without a router": ["169.254.3.4"],
    "wlan0": ["fe80::1%wlan0", "fd00::20", "192.168.7.20"],
}


def pretended_interfaces(addresses=ADDRESSES):
    """Return a context in which the system lists these interfaces, of which only "unplugged" is down."""
    listed = {
        name: [SimpleNamespace(family=socket.AF_INET6 if ":" in x else socket.AF_INET, address=x) for x in its]
        for name, its in addresses.items()
    }
    statuses = {name: SimpleNamespace(isup=name != "unplugged") for name in addresses}
    return mock.patch.multiple("psutil", net_if_addrs=lambda: listed, net_if_stats=lambda: statuses)


if __name__ == "__main__":
    serve = local.local_server
    local.local_server = lambda application, _host, port: serve(application, "127.0.0.1", port)
    with pretended_interfaces():
        command.main()
