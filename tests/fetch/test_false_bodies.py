"""Bodies that are not the document although their answer is well formed, and those that are."""

import io
import random
import tarfile

import pytest

from archec import texts
from archec.fetch import classify
from archec.fetch.jobs import Job
from archec.model.media import Media
from archec.model.outcomes import Hop, Outcome
from tests.support.pdfs import pdf
from tests.support.shared import shared

PAPER = pdf("Ferry fares\fand their tolls")
WARNINGS = b"<br />\n<b>Notice</b>: Undefined index: id in <b>/srv/get.php</b><br />\n"
UPDATE = b"20 0 obj\n<</Length 900>>\nstream\nBT (the trailer of a lorry) Tj"


@pytest.fixture
def judge(tmp_path):
    def verdict(data, path="/get?id=1", headers=(), format="application/pdf"):
        (tmp_path / "body").write_bytes(data)
        url, body = f"http://example.org{path}", classify.body_of(str(tmp_path / "body"))
        return classify.judge(Job(url, format=format), [Hop(url, 200, headers)], body).outcome

    return verdict


CUT = {
    "half": PAPER[: len(PAPER) // 2],
    "header alone": PAPER[:9],
    "in the table": PAPER[: PAPER.index(b"trailer") - 30],
    "in a table's stream": PAPER[: PAPER.index(b"xref")]
    + b"99 0 obj<</Type/XRef/Root 1 0 R/Size 100/W[1 2 1]/Length 400>>stream\n\1\0\t",
    "zeros": PAPER[:300].ljust(len(PAPER), b"\0"),
    "then an error": PAPER[:300] + b"<b>Fatal error</b>: out of memory",
    "in an update": PAPER + UPDATE,
    "after warnings": WARNINGS * 40 + PAPER[:300],
    "at a first trailer": PAPER[:9] + b"1 0 obj<</Linearized 1>>endobj\nstartxref\n0\n%%EOF\n",
}
WHOLE = {
    "plain": PAPER,
    "no end mark": PAPER.removesuffix(b"%%EOF\n"),
    "no startxref": PAPER[: PAPER.index(b"startxref")],
    "page after it": PAPER + b"<html><body>" + b"<p>Served in 3 ms</p>" * 900,
    "padded": PAPER + bytes(70_000),
    "several end marks": PAPER + b"%%EOF\n%%EOF\n% signed",
    "begun again": PAPER + PAPER[:200],
    "between warnings": WARNINGS * 400 + PAPER + WARNINGS,
}


@pytest.mark.parametrize("name", CUT)
def test_cut_pdf_is_truncated(judge, name):
    assert judge(CUT[name]) is Outcome.TRUNCATED


@pytest.mark.parametrize("name", WHOLE)
def test_whole_pdf_with_an_odd_end_is_taken(judge, name):
    assert judge(WHOLE[name]) is Outcome.OK


def test_real_papers_are_taken_whole_and_never_when_cut(judge):
    generator = random.Random(13)
    for path in sorted(shared("pdf").glob("*.pdf")):
        data = path.read_bytes()
        for whole in (data, data[: data.rindex(b"%%EOF")], data + b"junk" * 2000):
            assert judge(whole) is Outcome.OK, path.name
        for size in generator.sample(range(10, data.rindex(b"endobj")), 6):
            assert judge(data[:size]) is Outcome.TRUNCATED, (path.name, size)
        assert judge(data[:size].ljust(len(data), b"\0")) is Outcome.TRUNCATED, (path.name, size)


@pytest.mark.parametrize(
    ("extent", "outcome"),
    [("0-9/90", Outcome.TRUNCATED), ("80-89/90", Outcome.TRUNCATED), ("0-9/10", Outcome.OK)],
)
def test_200_that_admits_to_a_part_is_truncated(judge, extent, outcome):
    assert judge(b"0123456789", headers=(("Content-Range", f"bytes {extent}"),)) is outcome


@pytest.mark.parametrize(
    "data",
    [
        b"version https://git-lfs.github.com/spec/v1\r\noid sha256:00\r\nsize 9\r\n",
        b"/annex/objects/SHA256E-s9--00.pdf\n",
        b'{"timestamp": 1, "status": 404, "message": "No bitstream", "path": "/x"}',
        b'\xef\xbb\xbf {"detail": "Not here."}',
        b'[{"errorCode": "NOT_FOUND"}]',
        b'{"success": false, "data": null, "trace": "' + b"at Main " * 200 + b'"}',
        b'<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code></Error>',
        b'<?xml version="1.0"?><s:Envelope><s:Body><s:Fault/></s:Body></s:Envelope>',
        b"<service-error><status><statusText>Over quota</statusText></status></service-error>",
        b"<response><status>404</status></response>",
        b"<result><text>The link has expired</text></result>",
        b'{"id": 17, "message": "File not available"}',
        b'{"ok": false, "description": "Try later"}',
    ],
)
def test_pointer_or_error_document_is_suspect(judge, data):
    assert judge(data) is Outcome.SUSPECT


@pytest.mark.parametrize(
    "data",
    [
        b'{"year": [2001, 2002], "estimate": [1, 2]}',
        b'<?xml version="1.0"?><series><default>1</default><value>2</value></series>',
    ],
)
def test_data_is_taken_unless_its_url_is_named_as_a_pdf(judge, data):
    assert (judge(data), judge(data, "/a.PDF")) == (Outcome.OK, Outcome.SUSPECT)


def test_data_may_have_a_column_of_errors(judge):
    assert judge(b'{"beta": 0.4, "error": 0.1}', format="application/json") is Outcome.OK


def test_pdf_behind_warnings_is_a_pdf_with_its_text(tmp_path):
    (tmp_path / "a").write_bytes(WARNINGS * 100 + PAPER)
    assert classify.body_of(str(tmp_path / "a"), "text/html").media is Media.PDF
    assert "Ferry fares" in texts.extract(str(tmp_path / "a"), Media.PDF)


def test_file_that_only_contains_a_pdf_is_none(tmp_path):
    with tarfile.open(tmp_path / "tar", "w") as tar:
        for name, data in (("README", b"x" * 2000), ("a.pdf", PAPER)):
            member = tarfile.TarInfo(name)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    (tmp_path / "page").write_bytes(b"<html>" + b"<p>On PDF</p>" * 200 + b"<pre>" + PAPER)
    kinds = [classify.body_of(str(tmp_path / name)).media for name in ("tar", "page")]
    assert Media.PDF not in kinds
