"""Every recorded exchange with the Wayback Machine, served again on loopback."""

import json
import os
import time
from contextlib import closing
from urllib.parse import parse_qs, urlsplit

import pytest

from archec import tists
from archec.config.settings import WebArchiveConfig, WebArchiveKind
from archec.fetch.policy.limits import DiskGuard
from archec.fetch.response import header
from archec.recover import cdx, listing, replay
from archec.recover.connection import ArchiveClosed, Connection, Network, QuestionFailed
from tests.support.fetcher import Harness
from tests.support.http import in_turn, reply
from tests.support.shared import shared

REAL = "https://web.archive.org"
FRAMING = ("content-encoding", "transfer-encoding", "content-length")


def recorded(name):
    return json.loads(shared(f"wayback/{name}.json").read_text("utf-8"))


@pytest.fixture
def archive(server, tmp_path):
    setup = Harness(tmp_path).setup(attempts=1)
    setup.downloads.mkdir()
    config = WebArchiveConfig("wayback", WebArchiveKind.WAYBACK, server.url(""))
    with closing(Network(setup, DiskGuard(setup.downloads), lambda: None)) as network:
        connection = Connection(config, network)
        connection.throttle = network.client.throttles.of("127.0.0.1")
        yield connection
    assert not os.listdir(setup.downloads)


def answer(server, exchange):
    headers = {}
    for name, value in exchange["headers"]:
        if name.lower() not in FRAMING:
            headers.setdefault(name, []).append(value.replace(REAL, server.url("")))
    body = exchange["body"] + exchange.get("body_excerpt", "")
    return reply(body, exchange["status"], headers)


def serve_index(server, name):
    server["/cdx/search/cdx"] = in_turn(*(answer(server, each) for each in recorded(name)))


def replayed(archive, server, name):
    """Ask for what the recording's first request asked for."""
    exchanges = recorded(name)
    for exchange in exchanges:
        server[exchange["request"].removeprefix(REAL)] = answer(server, exchange)
    timestamp, _, url = exchanges[0]["request"].removeprefix(f"{REAL}/web/").partition("id_/")
    memento = replay.fetch(archive, url, timestamp)
    assert [REAL + r.path for r in server.requests()] == [each["request"] for each in exchanges]
    if memento and memento.body:
        with open(memento.body.path, "rb") as file:
            assert file.read() == exchanges[-1]["body"].encode()
        os.unlink(memento.body.path)
    return memento


def test_cdx_resume_key_paging(archive, server):
    serve_index(server, "cdx-resume-key-paging")
    pages = list(cdx.pages(archive, "http://cnn.com/", as_prefix=False))
    ours, theirs = (
        [parse_qs(urlsplit(url).query).get("resumeKey") for url in urls]
        for urls in (
            [request.path for request in server.requests()],
            [exchange["request"] for exchange in recorded("cdx-resume-key-paging")],
        )
    )
    assert ours == theirs
    assert [len(page.rows) for page in pages] == [25] * 14 + [0]
    assert [page.is_last for page in pages] == [False] * 14 + [True]


def spans(archive, server, name, url):
    serve_index(server, name)
    return listing.by_url(archive, url).worth_fetching(url)


def test_cdx_revisit_status_dash(archive, server):
    (span,) = spans(archive, server, "cdx-revisit-status-dash", "https://www.energystar.gov/")
    assert (span.rows[0].timestamp, span.media_type) == ("20200612014014", "text/html")


def test_cdx_repeated_rows(archive, server):
    (span,) = spans(archive, server, "cdx-repeated-rows", "http://www.nasa.gov/")
    assert [row.timestamp for row in span.rows] == ["19961231235847"]


def test_cdx_output_json(archive, server):
    (span,) = spans(archive, server, "cdx-output-json", "http://commoncrawl.org/")
    assert (span.rows[0].timestamp, span.last.timestamp) == ("20080328041443", "20080717031315")


def test_cdx_month_day_00(archive, server):
    url = "http://www.usatoday.com/2000/century/tech/004.htm"
    found = spans(archive, server, "cdx-month-day-00.not-recorded", url)
    assert [span.rows[0].tist is None for span in found] == [True, False, False, True]


def test_cdx_blocked_403(archive, server):
    with pytest.raises(cdx.Excluded):
        spans(archive, server, "cdx-blocked-403", "https://nationalpost.com/health")


def test_rate_limit_429(archive, server):
    with pytest.raises(ArchiveClosed):
        spans(archive, server, "rate-limit-429.not-recorded", "http://a.example/")
    assert archive.throttle.files.paused_until() > time.time() + 55


@pytest.mark.parametrize("name", ["replay-id-memento", "replay-302-nearest"])
def test_capture_is_dated_by_its_header_and_has_the_original_ones(archive, server, name):
    memento = replayed(archive, server, name)
    (hop,) = memento.hops
    assert (tists.iso(memento.tist)[:19], memento.cut) == ("2017-11-24T15:13:15", "")
    assert (hop.url, header(hop, "content-type")) == ("https://www.fws.gov/birds/", "text/html")
    assert "2017" in header(hop, "date") and not header(hop, "memento-datetime")


def test_replay_archived_redirect(archive, server):
    memento = replayed(archive, server, "replay-archived-redirect")
    first, last = memento.hops
    assert (first.url, first.status) == ("https://www.epa.gov/climatechange", 301)
    assert header(first, "location") == last.url
    assert tists.iso(memento.tist)[:19] == "2020-02-01T02:44:05"


@pytest.mark.parametrize(("name", "status"), [("archived-404", 404), ("archived-429", 429)])
def test_archived_error_is_a_capture_and_no_trouble_of_today(archive, server, name, status):
    memento = replayed(archive, server, f"replay-{name}")
    assert (memento.hops[-1].status, memento.body) == (status, None)
    assert archive.throttle.files.paused_until() == 0


@pytest.mark.parametrize("name", ["replay-never-captured", "replay-redirect-loop"])
def test_there_is_no_capture(archive, server, name):
    assert replayed(archive, server, name) is None


@pytest.mark.parametrize("name", ["replay-blocked-200", "replay-blocked-403"])
def test_excluded_page_is_no_capture(archive, server, name):
    with pytest.raises(cdx.Excluded):
        replayed(archive, server, name)


def test_any_other_page_without_a_date_is_a_failure(archive, server):
    server.default = reply("<html>Temporarily offline</html>")
    with pytest.raises(QuestionFailed):
        replay.fetch(archive, "http://a.example/", "20090101000000")
