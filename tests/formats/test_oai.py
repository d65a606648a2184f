import pytest
from lxml import etree

from archec.formats import registry
from archec.formats.oai import Record, Response
from archec.model.records import Problem, Template
from tests.support.shared import shared

OAI = "{http://www.openarchives.org/OAI/2.0/}"
DC = """<o:dc xmlns:o="http://www.openarchives.org/OAI/2.0/oai_dc/"><dc:title>Café</dc:title>
<dc:creator>Lee, Ann</dc:creator><dc:type>info:eu-repo/semantics/article</dc:type>
<dc:identifier>http://example.org/get?a=1&amp;amp;b=2</dc:identifier>
<dc:identifier>Lee (2020), A journal</dc:identifier>
<dc:relation>http://example.org/my paper.pdf</dc:relation></o:dc>"""


def record(metadata=DC, datestamp="2020-01-01"):
    header = f"<identifier>oai:x:Ab</identifier><datestamp>{datestamp}</datestamp>"
    return f"<record><header>{header}</header><metadata>{metadata}</metadata></record>"


def page(records):
    namespaces = f'xmlns="{OAI[1:-1]}" xmlns:dc="http://purl.org/dc/elements/1.1/"'
    return f"<OAI-PMH {namespaces}><ListRecords>{records}</ListRecords></OAI-PMH>"


def respond(data):
    response = Response()
    found = list(response.read([data.encode() if isinstance(data, str) else data]))
    return response, [item for item in found if isinstance(item, Record)]


def templates(data):
    files = [harvested.file for harvested in respond(data)[1]]
    return [
        t for file in files for t in registry.read("a.oai.xml", [file]) if isinstance(t, Template)
    ]


def test_dublin_core_record_is_a_template_under_its_identifier():
    (template,) = templates(page(record()))
    assert (template.handle, template.kind) == ("oai:x:Ab", "article")
    assert [(r.url, r.spaced) for r in template.refipos] == [
        ("http://example.org/get?a=1&b=2", ""),
        ("http://example.org/mypaper.pdf", "http://example.org/my%20paper.pdf"),
    ]
    assert etree.fromstring(template.text).tag == OAI + "record"
    found = registry.describe(template.text)
    assert (found.title, found.authors) == ("Café", ("Lee, Ann",))


def test_new_datestamp_alone_is_no_new_version():
    records = record() + record(datestamp="2021-01-01") + record(DC.replace("Ann", "Anna"))
    first, touched, changed = (t.checksum for t in templates(page(records)))
    assert first == touched != changed


def test_amf_record_gives_its_nouns_and_lends_its_identifier_to_one_without_id():
    amf = (
        '<amf xmlns="http://amf.openlib.org"><text{}><file><url>ftp://h/a</url></file></text></amf>'
    )
    found = templates(page(record(amf.format(' id="rclis:abc:papers:1"')) + record(amf.format(""))))
    assert [t.handle for t in found] == ["rclis:abc:papers:1", "oai:x:Ab"]
    assert [t.refipos[0].url for t in found] == ["ftp://h/a"] * 2


def test_record_within_a_record_is_only_its_metadata():
    assert len(templates(page(record("<record><leader/></record>")))) == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "iso-8859-2", "utf-16"])
def test_record_is_read_in_the_encoding_of_its_response(encoding):
    text = f"<?xml version='1.0' encoding='{encoding}'?>" + page(record(DC.replace("é", "ő")))
    assert registry.describe(templates(text.encode(encoding))[0].text).title == "Cafő"


def test_malformed_record_is_kept_as_sent_and_reported():
    sent = record().encode().replace(b"Caf", b"\x0c\xff & Caf")
    (harvested,) = respond(page("@").encode().replace(b"@", sent))[1]
    assert sent in harvested.file
    problem, template = registry.read("a.oai.xml", [harvested.file])
    assert isinstance(problem, Problem)
    assert registry.describe(template.text).title == "ÿ & Café"


def test_response_that_is_cut_off_gives_its_whole_records_but_is_no_answer():
    response, records = respond(page(record() * 2)[:-60])
    assert len(records) == 1
    assert not response.answers("ListRecords")


def test_record_without_its_end_tag_does_not_swallow_the_token():
    token = "<resumptionToken>a&amp;b  c</resumptionToken>"
    response, records = respond(page(record().removesuffix("</record>") + token))
    assert (len(records), response.token) == (1, "a&b  c")


def test_every_real_response_reads_as_a_strict_parser_reads_it():
    paths = sorted(shared("oai/samples/oai").glob("*/*.xml"))
    assert len(paths) >= 28
    for path in paths:
        root = etree.fromstring(path.read_bytes())
        response, records = respond(path.read_bytes())
        headers = root.findall(f"*/{OAI}record/{OAI}header")
        assert [(r.identifier, r.deleted) for r in records] == [
            (h.findtext(OAI + "identifier"), h.get("status") == "deleted") for h in headers
        ]
        assert [t.handle for t in templates(path.read_bytes())] == [
            r.identifier for r in records if not r.deleted
        ]
        assert response.token == root.findtext(f"*/{OAI}resumptionToken", "").strip()
        assert response.date == root.findtext(OAI + "responseDate")
        assert response.error == root[-1].get("code", "")
        assert response.error or response.answers(etree.QName(root[-1]).localname)
