"""Reach the page from a tablet: the address to type or scan, and HTTPS."""

import io
import ipaddress
import ssl
from urllib.parse import urlsplit

import ifaddr

from onboard.settings import Page
from railcore.errors import InputError


def tls_context(page: Page) -> ssl.SSLContext | None:
    if page.certificate is None:
        if page.key:
            raise InputError("page: `key` is given without `certificate`")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(page.certificate, page.key, password="")
    except OSError as error:
        files = " and ".join(str(path) for path in (page.certificate, page.key) if path)
        is_tls = isinstance(error, ssl.SSLError)
        cause = "not a PEM certificate with its unencrypted key" if is_tls else error.strerror
        raise InputError(f"{files}: cannot serve HTTPS: {cause}") from None
    return context


def tablet_addresses(url: str) -> list[str]:
    """The page as other devices reach it: not at all if it is served on loopback."""
    parts = urlsplit(url)
    try:
        bound = ipaddress.ip_address(parts.hostname or "")
    except ValueError:
        return [] if parts.hostname == "localhost" else [url]
    if not bound.is_unspecified:
        return [] if bound.is_loopback else [url]
    hosts = [
        ip.ip if isinstance(ip.ip, str) else f"[{ip.ip[0]}]"
        for adapter in ifaddr.get_adapters()
        for ip in adapter.ips
        if ip.is_IPv4 == (bound.version == 4)
    ]
    usable = [h for h in hosts if not h.startswith(("127.", "[::1]", "[fe80"))]
    return [parts._replace(netloc=f"{host}:{parts.port}").geturl() for host in usable]


def invitation(url: str) -> str:
    """Each address with its QR code, for a terminal."""
    text = io.StringIO()
    for address in tablet_addresses(url):
        import segno

        print(f"On the tablet, open {address}", file=text)
        segno.make(address, micro=False).terminal(text, compact=True)
    return text.getvalue()
