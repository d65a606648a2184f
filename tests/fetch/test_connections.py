import socket
import ssl
import threading
from contextlib import suppress
from datetime import datetime

import pytest
import trustme

from archec.errors import UsageError
from archec.fetch.net import dialer
from archec.fetch.net.resolver import is_public
from archec.model.outcomes import Outcome
from tests.support.fetcher import PDF, closed_port, content, page
from tests.support.http import Server, loopback, redirect


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture
def ca_file(authority, tmp_path):
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return tmp_path / "ca.pem"


def secure_server(certificate, old=False):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    certificate.configure_cert(context)
    if old:
        context.set_ciphers("ALL:@SECLEVEL=0")
        context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv1
    return Server({"/a": PDF}, tls=context)


def test_good_certificate_is_verified(web, authority, ca_file):
    with secure_server(authority.issue_cert("127.0.0.1")) as server:
        result = web.fetch(server.url("/a"), ca_file=ca_file)
    assert (content(result), result.unverified) == (PDF, False)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("flaw", ["expired", "other name", "unknown issuer", "old protocol"])
def test_flawed_tls_is_accepted_as_unverified_unless_forbidden(web, authority, ca_file, flaw):
    issuer = trustme.CA() if flaw == "unknown issuer" else authority
    dates = {"not_after": datetime(2020, 1, 1)} if flaw == "expired" else {}
    certificate = issuer.issue_cert("x.example" if flaw == "other name" else "127.0.0.1", **dates)
    with secure_server(certificate, old=flaw == "old protocol") as server:
        lenient = web.fetch(server.url("/a"), ca_file=ca_file)
        strict = web.fetch(server.url("/a"), ca_file=ca_file, lenient_tls=False, attempts=1)
    assert (content(lenient), lenient.unverified) == (PDF, True)
    assert strict.outcome is Outcome.TLS


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_private_address_is_refused_before_any_request(web, server, host):
    result = web.fetch(server.url("/a", host), allow_private=False)
    assert (result.outcome, server.log) == (Outcome.PRIVATE, [])
    assert "allow_private" in result.reason


def test_guard_checks_each_hop_and_connects_to_the_address_that_it_checked(
    web, server, monkeypatch
):
    answers = {"public.example": [loopback(2), loopback(3)], "2130706433": [loopback(1)]}
    monkeypatch.setattr(dialer, "is_public", lambda ip: ip == loopback(2))
    monkeypatch.setattr(
        socket, "getaddrinfo", lambda host, *_, **__: [(0, 0, 0, "", (answers[host].pop(0), 0))]
    )
    server.listen(loopback(2))
    server.listen(loopback(3))
    server["/a"] = redirect(f"http://2130706433:{server.port}/b")
    result = web.fetch(server.url("/a", "public.example"), allow_private=False)
    assert (result.outcome, len(result.hops)) == (Outcome.PRIVATE, 1)
    assert {request.host for request in server.log} == {loopback(2)}


def test_only_addresses_of_the_open_internet_are_public():
    private = "0.0.0.0 10.1.2.3 100.64.0.1 127.9.9.9 169.254.1.1 172.16.0.1 192.168.1.1 224.0.0.1"
    private += " :: ::1 fe80::1 fc00::1 fec0::1 ff0e::1 ::ffff:10.0.0.1 64:ff9b::a00:1 2002:a00:1::"
    assert [ip for ip in [*private.split(), "::10.0.0.1"] if is_public(ip)] == []
    assert all(map(is_public, ["11.1.1.1", "2a00::1", "::ffff:11.1.1.1", "64:ff9b::b01:101"]))


def test_next_address_is_tried_when_one_is_dead(web, server, monkeypatch):
    found = [(0, 0, 0, "", (loopback(n), 0)) for n in (9, 1)]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)
    server["/a"] = PDF
    assert content(web.fetch(server.url("/a", "two.example"), attempts=1)) == PDF


def test_proxy_gets_what_no_proxy_does_not_name(web, server, monkeypatch):
    server["/a"] = PDF
    with Server({"http://papers.example/a": b"by proxy"}) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url().replace("//", "//u:p@"))
        monkeypatch.setenv("no_proxy", ".other.example, 127.0.0.0/8")
        results = web.fetch_all(["http://papers.example/a", server.url("/a")])
    assert list(map(content, results)) == [b"by proxy", PDF]
    assert proxy.log[-1].headers["proxy-authorization"] == "Basic dTpw"
    assert "proxy-authorization" not in server.log[-1].headers


def test_guard_holds_behind_a_private_proxy(web, server, monkeypatch):
    server["http://papers.example/a"] = redirect(server.url("/inside", "localhost"))
    monkeypatch.setenv("http_proxy", server.url())
    result = web.fetch("http://papers.example/a", allow_private=False)
    assert (result.outcome, len(result.hops)) == (Outcome.PRIVATE, 1)


def test_https_is_tunnelled_through_the_proxy(web, server, authority, ca_file, monkeypatch):
    def pump(source, sink):
        with suppress(OSError):
            while data := source.recv(2**16):
                sink.sendall(data)

    def tunnel(request):
        with socket.create_connection(("127.0.0.1", origin.port)) as far:
            request.send(b"HTTP/1.1 200 Connected\r\n\r\n")
            threading.Thread(target=pump, args=(far, request.connection), daemon=True).start()
            pump(request.connection, far)

    server["papers.example:443"] = tunnel
    monkeypatch.setenv("https_proxy", server.url())
    with secure_server(authority.issue_cert("papers.example")) as origin:
        result = web.fetch("https://papers.example/a", ca_file=ca_file)
    assert (content(result), result.unverified) == (PDF, False)


def test_dead_proxy_means_offline(web, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{closed_port()}")
    assert web.crawl(["http://papers.example/a"]) == []
    assert web.last.offline


def test_unusable_proxy_setting_is_a_usage_error(web, server, monkeypatch):
    monkeypatch.setenv("all_proxy", "socks5://127.0.0.1:1")
    with pytest.raises(UsageError, match="all_proxy"):
        web.fetch(server.url())


def test_share_link_reports_its_direct_form(web, server, monkeypatch):
    monkeypatch.setenv("http_proxy", server.url())
    server["http://www.dropbox.com/s/k/a.pdf"] = page("Shared file")
    result = web.fetch("http://www.dropbox.com/s/k/a.pdf?dl=0")
    assert result.link == "https://www.dropbox.com/s/k/a.pdf?dl=1"
