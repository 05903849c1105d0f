"""Tells a user where a server is, in words and as a QR code."""

from __future__ import annotations

import io
import ipaddress
import socket

import psutil
import qrcode

from pdr_ros.web.server import Server

EVERYWHERE = ('0.0.0.0', '::')
VIRTUAL = ('docker', 'br-', 'virbr', 'veth', 'tun', 'tap', 'lxc', 'lxd')  # no phone is there


def local_hosts() -> list[str]:
    """Return this machine's IPv4 addresses from its interfaces, the likeliest for a phone first."""
    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    found = [
        (name.startswith(VIRTUAL), not name.startswith('wl'), address.address)
        for name, addresses in psutil.net_if_addrs().items()
        for address in addresses
        if name in up and address.family == socket.AF_INET and not is_loopback(address.address)
    ]
    return [host for *_, host in sorted(found)]


def is_loopback(host: str) -> bool:
    """Tell whether only this machine can reach a host."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ('', 'localhost')


def announcement(purpose: str, server: Server, path: str = '') -> str:
    """Return the lines to print at the start."""
    hosts = local_hosts() if server.host in EVERYWHERE else [server.host]
    first, *others = (
        f'http://{f"[{host}]" if ":" in host else host or "127.0.0.1"}:{server.port}'
        f'/{server.token}{path}'
        for host in hosts or ['']
    )
    lines = [f'{purpose}: {first}', *(f'  or: {url}' for url in others)]
    if is_loopback(server.host):
        return f'{lines[0]}\nOnly this machine can reach it.'
    lines.append('It is open to the local network, in plain HTTP: use a network that you trust.')
    return '\n'.join([*lines, qr_text(first)])


def qr_text(url: str) -> str:
    """Return a QR code in block characters, dark on white whatever the terminal's colours."""
    code, text = qrcode.QRCode(border=2), io.StringIO()
    code.add_data(url)
    code.print_ascii(text)
    return '\n'.join(f'\x1b[30;107m{line}\x1b[0m' for line in text.getvalue().splitlines())
