"""Announces a server's address to the user, as text and as a QR code."""

from __future__ import annotations

import io
import ipaddress
import socket

import psutil
import qrcode

from pdr_ros.web.server import Server

WILDCARD_HOSTS = ('0.0.0.0', '::')
# Interfaces with these prefixes belong to containers or tunnels, where no phone is expected.
VIRTUAL_INTERFACES = ('docker', 'br-', 'virbr', 'veth', 'tun', 'tap', 'lxc', 'lxd')


def local_hosts() -> list[str]:
    """Return this machine's IPv4 addresses, except loopback, with the likeliest for a phone first.

    Wireless interfaces come first, and virtual ones last.
    """
    active = {name for name, stats in psutil.net_if_stats().items() if stats.isup}
    ranked_hosts = []
    for interface, addresses in psutil.net_if_addrs().items():
        is_virtual = interface.startswith(VIRTUAL_INTERFACES)
        is_wireless = interface.startswith('wl')
        for address in addresses:
            is_ipv4 = address.family == socket.AF_INET
            if interface in active and is_ipv4 and not is_loopback(address.address):
                ranked_hosts.append((is_virtual, not is_wireless, address.address))
    return [host for *_, host in sorted(ranked_hosts)]


def is_loopback(host: str) -> bool:
    """Return whether only this machine can reach a host."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ('', 'localhost')


def announcement(purpose: str, server: Server, path: str = '') -> str:
    """Return the text to print at startup: the server's URLs, and who can reach them."""
    hosts = local_hosts() if server.host in WILDCARD_HOSTS else [server.host]
    first_url, *other_urls = (_url(host, server, path) for host in hosts or [''])
    lines = [f'{purpose}: {first_url}', *(f'  or: {url}' for url in other_urls)]
    if is_loopback(server.host):
        return f'{lines[0]}\nOnly this machine can reach it.'
    lines.append('It is open to the local network, in plain HTTP: use a network that you trust.')
    return '\n'.join([*lines, qr_text(first_url)])


def _url(host: str, server: Server, path: str) -> str:
    if ':' in host:  # A URL has an IPv6 address in brackets.
        host = f'[{host}]'
    return f'http://{host or "127.0.0.1"}:{server.port}/{server.token}{path}'


def qr_text(url: str) -> str:
    """Return a QR code in block characters, dark on white whatever the terminal's colours."""
    code = qrcode.QRCode(border=2)
    text = io.StringIO()
    code.add_data(url)
    code.print_ascii(text)
    return '\n'.join(f'\x1b[30;107m{line}\x1b[0m' for line in text.getvalue().splitlines())
