import ssl
import urllib.request
from contextlib import closing
from urllib.error import HTTPError

import ifaddr
import pytest
import trustme

from onboard.display.pairing import invitation, tablet_addresses, tls_context
from onboard.display.server import Display
from onboard.settings import Page
from railcore import InputError


def test_an_address_and_qr_code_are_given_only_for_a_page_that_others_can_reach(monkeypatch):
    ips = [ifaddr.IP(ip, 24, "") for ip in ("127.0.0.1", "192.0.2.7", ("fe80::1", 0, 2))]
    monkeypatch.setattr(ifaddr, "get_adapters", lambda: [ifaddr.Adapter("", "", ips)])
    assert invitation(f"http://{Page().host}:8080/") == ""
    assert tablet_addresses("https://0.0.0.0:81/#token=a") == ["https://192.0.2.7:81/#token=a"]
    first, *code = invitation("http://cab.example:8080/").splitlines()
    assert first.endswith("http://cab.example:8080/") and len(code) > 12 and "█" in code[3]


def test_https(tmp_path):
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trusting)
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "page.crt")
    issued.private_key_pem.write_to_path(tmp_path / "page.key")
    page = Page(certificate=tmp_path / "page.crt", key=tmp_path / "page.key")
    with closing(Display("127.0.0.1", 0, tls_context(page))) as display:
        assert display.url.startswith("https://")
        assert b"Coastwise" in urllib.request.urlopen(display.url, context=trusting).read()
    with pytest.raises(InputError, match=r"page\.crt: cannot serve HTTPS: not a PEM"):
        tls_context(Page(certificate=tmp_path / "page.crt"))


def test_nothing_changes_without_the_token():
    heard = []

    def post(display, token):
        address = display.url.partition("#")[0] + "replay"
        request = urllib.request.Request(address, b"{}", {"Authorization": f"Bearer {token}"})
        try:
            return urllib.request.urlopen(request).status
        except HTTPError as error:
            return error.code

    with closing(Display("127.0.0.1", 0, control=lambda body: not heard.append(body))) as display:
        assert (post(display, ""), post(display, "wrong é"), heard) == (401, 401, [])
        assert (post(display, display.url.partition("#token=")[2]), heard) == (204, [b"{}"])
    with closing(Display("127.0.0.1", 0)) as live:
        assert post(live, "") == 404
