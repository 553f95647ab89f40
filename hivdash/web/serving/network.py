"""Who can reach an address, and the addresses under which other machines reach this one.

The system's own list of network interfaces is read. Nothing is sent, and no name is looked up.
"""

import ipaddress
import socket
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

import psutil
from flask import current_app, has_request_context, request

Reach = Literal["this computer", "this network", "anywhere"]
LISTENER = "HIVDASH_LISTENER"  # the key in Flask's configuration under which the `hivdash` command leaves a Listener
# Containers, virtual machines and tunnels have interfaces too, but the room is rarely on one of those.
_VIRTUAL_INTERFACES = (
    *("docker", "br-", "bridge", "veth", "virbr", "vmnet", "vmware", "vbox", "virtualbox"),
    *("tun", "tap", "utun", "wg", "tailscale", "zt"),
)


def reach_of(host: str) -> Reach:
    """Return from where a host's name or address leads to the same machine."""
    if host == "localhost" or host.endswith(".localhost"):
        return "this computer"
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return "this network" if host.endswith(".local") or "." not in host else "anywhere"
    if address.is_loopback or address.is_unspecified:
        return "this computer"
    return "anywhere" if address.is_global else "this network"


def network_addresses(family: socket.AddressFamily) -> list[str]:
    """Return this machine's addresses on its connected networks, with those of physical interfaces first."""
    try:
        interfaces = psutil.net_if_addrs()
        statuses = psutil.net_if_stats()
    except (OSError, psutil.Error):  # some sandboxes hide the interfaces
        return []
    connected = [name for name in interfaces if name in statuses and statuses[name].isup]
    connected.sort(key=lambda name: name.lower().startswith(_VIRTUAL_INTERFACES))
    entries = [entry for name in connected for entry in interfaces[name] if entry.family == family]
    addresses = [ipaddress.ip_address(entry.address) for entry in entries]
    return [str(address) for address in addresses if not (address.is_loopback or address.is_link_local)]


class Listener(NamedTuple):
    """The address and port on which the `hivdash` command serves, and the app's path prefix."""

    host: str
    port: int
    prefix: str = "/"

    @property
    def is_on_all_addresses(self) -> bool:
        """Whether the server accepts connections on every network of this machine."""
        return self.host in ("0.0.0.0", "::", "*", "")

    def _root_at(self, host: str) -> str:
        """Return the app's address with the given host."""
        bracketed = f"[{host}]" if ":" in host else host
        return f"http://{bracketed}:{self.port}{self.prefix}"

    @property
    def own_root(self) -> str:
        """The address for a browser on this machine."""
        if self.is_on_all_addresses:
            return self._root_at("::1" if self.host == "::" else "127.0.0.1")
        return self._root_at(self.host)

    def network_roots(self) -> list[str]:
        """Return the addresses for other machines, the likeliest first. They change with the laptop's network."""
        if not self.is_on_all_addresses:
            return []
        family = socket.AF_INET6 if self.host == "::" else socket.AF_INET
        return [self._root_at(address) for address in network_addresses(family)]


def reach_of_root(root: str) -> Reach:
    """Return from where the app's address can be opened."""
    try:
        return reach_of(urlsplit(root).hostname or "localhost")
    except ValueError:
        return "this computer"


def roots_for_others(root: str) -> list[str]:
    """Return the app's addresses to give to other people, the likeliest first, given the one in the browser.

    That one is kept, unless it works only on this computer and the `hivdash` command is serving a network too.
    """
    if reach_of_root(root) != "this computer" or not has_request_context():
        return [root]
    listener = current_app.config.get(LISTENER)
    if not listener or reach_of(request.remote_addr or "") != "this computer":
        return [root]
    return listener.network_roots() or [root]
