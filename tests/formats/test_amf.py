import random
import tracemalloc

import pytest
from lxml import etree

from archec.formats import registry, xml
from archec.model.records import MAX_REFIPOS, MAX_TEMPLATE_SIZE, Problem, Refipo, Template
from tests.support.shared import shared

TEXT = """<text id="rclis:abc:papers:1">
  <title>On  libraries</title><abstract>Café talk.</abstract><date>2002-10</date>
  <displaypage>http://example.org/1</displaypage>
  <hasauthor><person><name>Ann Lee</name></person></hasauthor>
  <hasauthor><person><givenname>Bo</givenname><familyname>Ek</familyname></person></hasauthor>
  <ispartof><collection ref="rclis:abc:papers"/></ispartof>
  <file><url>HTTP://Example.org/1.pdf</url><format>application/pdf</format></file>
  <hasversion><text><file><url>http://example.org/1.ps</url></file></text></hasversion>
  <references><text><file><url>http://example.org/cited.pdf</url></file></text></references>
</text>"""
LAST = '<text id="rclis:abc:papers:9"><title>Last</title></text>'


def document(nouns):
    return f'<amf xmlns="http://amf.openlib.org">\n{nouns}\n</amf>\n'


def read(data, size=2**16):
    data = document(data).encode() if isinstance(data, str) else data
    found = list(
        registry.read("a.amf.xml", (data[i : i + size] for i in range(0, len(data), size)))
    )
    return (
        [item for item in found if isinstance(item, Template)],
        [item.message for item in found if isinstance(item, Problem)],
    )


def test_text_has_its_own_files_and_those_of_its_versions():
    (text,), problems = read(TEXT)
    assert (text.handle, text.kind, text.line, problems) == ("rclis:abc:papers:1", "paper", 2, [])
    assert text.refipos == (
        Refipo("http://example.org/1.pdf", "application/pdf"),
        Refipo("http://example.org/1.ps"),
    )
    assert etree.fromstring(text.text).tag == "{http://amf.openlib.org}text"


def test_stored_text_is_described():
    found = registry.describe(read(TEXT)[0][0].text)
    assert (found.title, found.authors) == ("On libraries", ("Ann Lee", "Bo Ek"))
    assert (found.abstract, found.date) == ("Café talk.", "2002-10")
    assert found.homepage == "http://example.org/1"


def test_every_noun_with_an_id_is_a_template_of_its_kind():
    templates, problems = read(
        """<collection id="rclis:abc"><haspart><collection id="rclis:abc:papers"><haspart>
        <text id="rclis:abc:papers:2"><type>article</type></text>
        </haspart></collection></haspart></collection>
        <person id="rclis:per:pers:1970-01-31:ann_lee"/>
        <organization id="rclis:org:orga:qwertyu"/>"""
    )
    assert [(t.kind, t.aliases) for t in templates] == [
        ("article", ()),
        ("series", ()),
        ("archive", ()),
        ("person", ("rclis:1970-01-31:ann_lee",)),
        ("institution", ("rclis:qwertyu",)),
    ]
    assert problems == []


def test_checksum_ignores_layout_but_not_content():
    (plain,), _ = read(TEXT)
    prefixed = (
        document(TEXT).replace("<", "<a:").replace("<a:/", "</a:").replace("xmlns", "xmlns:a")
    )
    for same in (
        TEXT.replace("\n  ", "").replace('"', "'"),
        TEXT.replace("On  libraries", "<![CDATA[On\r\n]]>lib<!-- <text id='x'> -->raries"),
        TEXT.replace("é", "&#233;"),
        prefixed.encode(),
        document(TEXT).encode("utf-16"),
        b"<?xml version='1.0' encoding='macintosh'?>" + document(TEXT).encode("mac-roman"),
        b"<?xml version='1.0' encoding='UTF-16'?>" + document(TEXT).encode(),
    ):
        assert [t.checksum for t in read(same)[0]] == [plain.checksum]
    for old, new in (("Ann", "Anna"), ("abstract>", "comment>"), ('ref="rclis', 'ref="other')):
        assert read(TEXT.replace(old, new))[0][0].checksum != plain.checksum


@pytest.mark.parametrize(
    "noun",
    [
        '<collection id="rclis:ABC"/>',
        '<collection id="rclis:abc:short"/>',
        '<collection id="rclis:abc:chan:123456"/>',
        '<collection id="rclis:abc:grou:short"/>',
        '<text id="rclis:abc:papers:a&lt;b"/>',
        '<text id="rclis:per:papers:1"/>',
        '<text id="rclis:abc:papers:1"><ispartof><collection ref="rclis:abc:others"/></ispartof></text>',  # noqa: E501
        '<person id="rclis:per:pers:1970-02-31:ann"/>',
        '<organization id="rclis:abc:orga:qwertyu"/>',
    ],
)
def test_id_that_breaks_the_rules_is_kept_with_a_warning(noun):
    (template,), (problem,) = read(noun)
    assert f"{template.handle} breaks the Geneva protocol" in problem


def test_noun_without_an_id_still_gives_its_files():
    (template,), problems = read(TEXT.replace(' id="rclis:abc:papers:1"', ""))
    assert (template.handle, len(template.refipos), problems) == (None, 2, ["the text has no id"])


@pytest.mark.parametrize(
    ("old", "new", "title"),
    [
        ("On ", "R&D on", "R&D on libraries"),
        ("On ", "a < b, <ann@example.org>", "a < b, <ann@example.org> libraries"),
        ("On ", "Caf&eacute;\x0b&#1;", "Café libraries"),
        ("On ", "<i>On<br class=x>", "On libraries"),
        ("On ", "On</b>", "On libraries"),
        ("On ", "<x:b>On</x:b>", "On libraries"),
        ("\n</text>", "", "On libraries"),
    ],
)
def test_malformed_noun_is_read_and_reported_and_spoils_no_other(old, new, title):
    (broken, last), (problem,) = read(TEXT.replace(old, new) + LAST)
    assert problem.startswith("malformed XML")
    assert (registry.describe(broken.text).title, len(broken.refipos)) == (title, 2)
    assert last.checksum == read(LAST)[0][0].checksum


def test_file_that_ends_early_is_read_as_far_as_it_goes():
    templates, problems = read(document(LAST + TEXT).encode().partition(b"<hasversion")[0])
    assert [len(t.refipos) for t in templates] == [0, 1]
    assert "malformed XML: it ends early" in problems


def test_entities_are_never_loaded(tmp_path):
    (tmp_path / "private").write_text("private words")
    subset = f'<!DOCTYPE amf [<!ENTITY a SYSTEM "{tmp_path}/private"><!ENTITY b "<text/>">]>'
    (text,), (problem,) = read((subset + document(LAST.replace("Last", "&a;&b;"))).encode())
    assert registry.describe(text.text).title == "&a;&b;"
    assert "malformed" in problem


def test_parts_of_an_oversized_noun_are_read_in_flat_memory():
    def chunks():
        yield b'<amf><collection id="rclis:abc:papers"><haspart>'
        for _ in range(10 * MAX_TEMPLATE_SIZE >> 18):
            yield LAST.encode() + b" " * 2**18
        yield b"</haspart></collection></amf>"

    tracemalloc.start()
    *texts, problem = registry.read("a.amf.xml", chunks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(texts), problem) == (160, Problem(1, "the collection is larger than 4 MiB"))
    assert peak < 4 * MAX_TEMPLATE_SIZE


def test_too_many_and_unusable_files_are_reported():
    urls = ["file:///x", *(f"http://example.org/{n}" for n in range(MAX_REFIPOS))]
    files = "".join(f"<file><url>{url}</url></file>" for url in urls)
    (text,), problems = read(LAST.replace("<title>", files + "<title>"))
    assert (len(text.refipos), len(problems)) == (MAX_REFIPOS - 1, 2)


def test_damaged_files_read_the_same_in_chunks_of_any_size():
    chance = random.Random(7)
    scraps = [
        b"<",
        b">",
        b"&",
        b'"',
        b"<!--",
        b"-->",
        b"]]>",
        b"<![CDATA[",
        b"\xff",
        b"<text>",
        b"",
    ]
    for _ in range(300):
        data = bytearray(document(TEXT + LAST).encode())
        for _ in range(chance.randrange(6)):
            at = chance.randrange(len(data))
            data[at : at + chance.randrange(9)] = chance.choice(scraps)
        templates, _ = read(bytes(data))
        assert read(bytes(data), chance.randrange(1, 90))[0] == templates
        assert all(registry.describe(t.text).kind == t.kind for t in templates)


def test_real_records_are_read():
    templates, problems = read(
        shared("oai/samples/amf/authorprofile-repec-aaa-wpaper.amf.xml").read_bytes()
    )
    assert len(templates) == len(problems) == 7
    assert all("Geneva" in problem for problem in problems)
    assert [len(registry.describe(t.text).authors) for t in templates] == [1, 1, 2, 1, 4, 4, 4]


def test_decomposed_accents_are_no_new_version():
    one, other = (xml.parse(f"<text>caf{e}</text>")[0] for e in ("\xe9", "e\u0301"))
    assert xml.checksum(one) == xml.checksum(other)
