import hashlib
import random
import unicodedata

import pytest

from archec.formats import redif, registry
from archec.model.records import (
    MAX_REFIPOS,
    MAX_TEMPLATE_SIZE,
    Description,
    Problem,
    Refipo,
    Template,
)

START = "Template-Type: ReDIF-Paper 1.0\n"
HANDLE = "Handle: RePEc:abc:wpaper:1\n"
PAPER = (
    f"{START}Title: Prices in Zürich’s cafés\nAuthor-Name: Müller, José\n"
    "Abstract: We study how prices\n  respond to news.\n"
    f"File-URL: http://example.org/papers/\n one.pdf\nFile-Format: application/pdf\n{HANDLE}"
)
SECOND = f"{START}Title: Second\nHandle: RePEc:abc:wpaper:2\n"
FILE = f"{PAPER}\n{SECOND}"
SAVED = {
    "utf-8 with a mark": FILE.encode("utf-8-sig"),
    "windows-1252": FILE.encode("cp1252"),
    "utf-16-le with a mark": f"\ufeff{FILE}".encode("utf-16-le"),
    "utf-16-be with a mark": f"\ufeff{FILE}".encode("utf-16-be"),
    "utf-16-le": FILE.encode("utf-16-le"),
    "utf-16-be": FILE.encode("utf-16-be"),
    "two encodings": FILE.encode().replace("é".encode(), b"\xe9"),
    "a utf-8 mark on windows-1252": b"\xef\xbb\xbf" + FILE.encode("cp1252"),
    "crlf": FILE.replace("\n", "\r\n").encode(),
    "cr": FILE.replace("\n", "\r").encode(),
    "cr cr lf": FILE.replace("\n", "\r\r\n").encode(),
    "mixed line ends": FILE.replace("\n", "\r", 2).replace("\n", "\r\n", 3).encode(),
    "no last line end": FILE.rstrip().encode(),
    "ctrl-z": FILE.encode() + b"\x1a",
    "padded with zeros": FILE.encode() + bytes(100),
    "joined with marks": f"\ufeff{PAPER}\n\ufeff{SECOND}".encode(),
    "utf-16 joined on": f"{PAPER}\n".encode() + f"\ufeff{SECOND}".encode("utf-16-le"),
    "joined on to utf-16": f"\ufeff{PAPER}\n".encode("utf-16-le") + SECOND.encode(),
}


def read(data):
    return list(redif.read([data.encode() if isinstance(data, str) else data]))


def templates(data):
    return [item for item in read(data) if isinstance(item, Template)]


def problems(data):
    return [item for item in read(data) if isinstance(item, Problem)]


def only(data):
    (template,) = templates(data)
    return template


def cut_at_random(data, seed):
    chance, chunks = random.Random(seed), []
    while data:
        size = chance.choice((1, 2, 3, 17, 100))
        chunks.append(data[:size])
        data = data[size:]
    return chunks


def test_file_gives_its_templates_with_their_lines():
    first, second = read(FILE)
    assert (first.handle, first.kind, first.line) == ("RePEc:abc:wpaper:1", "paper", 1)
    assert first.refipos == (Refipo("http://example.org/papers/one.pdf", "application/pdf"),)
    assert (first.text, second.text, second.line) == (PAPER, SECOND, 11)


@pytest.mark.parametrize("name", ["a.rdf", "a.RDF", "a.redif", "a.ReDIF"])
def test_suffix_counts_in_any_case(name):
    assert registry.is_metadata(name)


@pytest.mark.parametrize("name", ["a.rdf~", "a.rdf.disabled", "a.txt", "rdf"])
def test_backups_are_not_parsed(name):
    assert not registry.is_metadata(name)


@pytest.mark.parametrize("way", SAVED)
def test_file_reads_the_same_however_it_was_saved_and_cut_into_chunks(way):
    clean = read(FILE)
    assert read(SAVED[way]) == clean
    for seed in range(10):
        assert list(redif.read(cut_at_random(SAVED[way], seed))) == clean


@pytest.mark.parametrize("joint", ["\ufeff", "\x1a", "\x1a\ufeff"])
def test_files_joined_without_a_line_end_stay_apart_wherever_a_chunk_ends(joint):
    data = f"{PAPER.rstrip()}{joint}{SECOND}".encode() + b"\n" * 100
    for cut in range(len(data)):
        assert [t.text for t in redif.read([data[:cut], data[cut:]])] == [PAPER, SECOND]


@pytest.mark.parametrize("character", ["\f", "\x85", "\u2028", "\v", "\x1c"])
def test_only_cr_and_lf_end_a_line(character):
    template = only(f"{START}Title: a{character}Handle: RePEc:abc:wpaper:9\n{HANDLE}")
    assert template.handle == "RePEc:abc:wpaper:1"
    assert character in template.text


@pytest.mark.parametrize("data", [b"", b"<html>404</html>", b"{\\rtf1\\ansi x}", bytes(range(256))])
def test_file_without_a_template_is_a_problem(data):
    assert read(data) == [Problem(1, "the file holds no template")]


def test_text_before_the_first_template_is_passed_over():
    (template,) = read(f"Our papers\nHandle: RePEc:abc:wpaper:9\n\n{PAPER}")
    assert (template.text, template.line) == (PAPER, 4)


def test_blank_lines_end_nothing_and_the_last_ones_are_not_stored():
    template = only(f"{START}\n\nTitle: a\n\n{HANDLE}\n \t\n\n")
    assert template.text == f"{START}\n\nTitle: a\n\n{HANDLE}"
    assert template.handle == "RePEc:abc:wpaper:1"


def test_comment_is_stored_but_not_read():
    text = f"{START}#Handle: RePEc:abc:wpaper:9\n#{START}Title: a\n# no\n # yes\n{HANDLE}"
    assert (only(text).text, only(text).handle) == (text, "RePEc:abc:wpaper:1")
    assert redif.describe(text).title == "a # yes"


def test_any_other_line_continues_the_value_before_it():
    text = f"{START}ABSTRACT: one\n  two: 2\nthree and: 3\nhttp://example.org/\nX-Odd: kept\n"
    assert [(name, " ".join(value.split())) for name, value in redif.fields(text)[1:]] == [
        ("abstract", "one two: 2 three and: 3 http://example.org/"),
        ("x-odd", "kept"),
    ]


def test_indented_template_keeps_its_handle_and_files():
    template = only(f" {START} File-URL : http://example.org/a\n\t{HANDLE}")
    assert template.handle == "RePEc:abc:wpaper:1"
    assert template.refipos == (Refipo("http://example.org/a"),)


@pytest.mark.parametrize(
    "kind",
    ["Archive", "Series", "Article", "Book", "Chapter", "Software", "Person", "Institution", "New"],
)
def test_every_type_is_kept(kind):
    assert only(f"template-TYPE:redif-{kind} 1.0\n{HANDLE}").kind == kind.lower()


def test_only_a_mirror_may_lack_a_handle():
    assert problems("Template-Type: ReDIF-Mirror 1.0\n") == []
    assert problems(f"\n{START}Handle:\n") == [Problem(2, "the template has no handle")]


def test_template_without_a_handle_keeps_its_files():
    template = only(f"{START}File-URL: http://example.org/a\n")
    assert (template.handle, template.refipos) == (None, (Refipo("http://example.org/a"),))


@pytest.mark.parametrize(
    ("written", "rest"),
    [
        ("RePEC:ABC:WPaper:A1", "a1"),
        ("RePEc: abc: wpaper :1 2", "12"),
        ("\n  RePEc:abc:wpaper:1", "1"),
        ("RePEc:abc:\n wpaper\n:1", "1"),
        ("RePEc:abc:wpaper:1\n------\nNext paper", "1"),
        ("RePEc:abc:wpaper:1 # revised", "1"),
        ("RePEc:abc:wpaper:1<br></body>", "1"),
        ('"RePEc:abc:wpaper:1"', "1"),
        ("RePEc:abc:wpaper:1\nHandle: repec:ABC:wpaper:1", "1"),
        ("\nHandle: RePEc:abc:wpaper:1", "1"),
        ("RePEc:abc:wpaper:a/b\\c:d%e?f#g", "a/b\\c:d%e?f#g"),
        ("RePEc:abc:wpaper:1<12:AB>2", "1<12:ab>2"),
    ],
)
def test_handle_is_read_however_it_was_written(written, rest):
    (template,) = read(f"{START}Handle: {written}\nTitle: a\n")
    assert template.handle == f"RePEc:abc:wpaper:{rest}"


def test_first_of_several_handles_is_used_and_the_other_is_reported():
    problem, template = read(f"{START}{HANDLE}{HANDLE}Handle: RePEc:abc:wpaper:2\n")
    assert problem == Problem(4, "the template has several handles; RePEc:abc:wpaper:1 is used")
    assert template.handle == "RePEc:abc:wpaper:1"


def test_handle_that_breaks_the_syntax_is_still_an_id():
    problem, template = read(f"{START}Handle: RePEc:abcd:wp:1\n")
    assert problem == Problem(2, "the handle RePEc:abcd:wp:1 breaks RePEc's syntax")
    assert template.handle == "RePEc:abcd:wp:1"


def test_endless_handle_is_no_id():
    problem, template = read(f"{START}{HANDLE.strip()}{'1' * 1000}\n")
    assert problem == Problem(2, "the handle is longer than 1,000 characters")
    assert template.handle is None


def test_each_file_url_opens_a_cluster():
    text = (
        f"{START}File-Format: stray\nFile-URL: http://example.org/a\nFILE-FORMAT: text/html\n"
        "File-Function: First\n version\nFile-Size: 1 MB\nFile-Restriction: Members\n"
        "File-URL:\nFile-Format: of/nothing\nFile-URL: http://example.org/b\n"
        f"File-URL: HTTP://example.org/a\n{HANDLE}"
    )
    (template,) = read(text)
    assert template.refipos == (
        Refipo("http://example.org/a", "text/html", "First version", "1 MB", "Members"),
        Refipo("http://example.org/b"),
    )


@pytest.mark.parametrize(
    ("written", "path"),
    [
        ("http://www.example.org/pa\n  pers/\na.pdf", "papers/a.pdf"),
        ("http://www.example.org/get?\n id=1", "get?id=1"),
        ("http://www.example.org/a.ps\n.gz", "a.ps.gz"),
        ("http://www.example.org/?to=\nhttp://example.com/", "?to=http://example.com/"),
        ("\n   http://www.example.org/a.pdf", "a.pdf"),
        ("\nhttp://www.example.org/a.pdf", "a.pdf"),
        ("http://www.example.org/a\n-----", "a"),
        ("http://www.example.org/a -----", "a"),
        ("http://www.example.org/a\nThis paper was revised", "a"),
        ("http://www.example.org/a\n\nRevised", "a"),
        ("http://www.example.org/a.pdf revised", "a.pdf"),
        ("http://www.example.org/a (2 MB)", "a"),
        ("http://www.example.org/a\nhttp://www.example.org/b", "a"),
        ("URL:http://www.example.org/a.pdf", "a.pdf"),
        ("<http://www.example.org/a.pdf>", "a.pdf"),
        ("<URL:http://www.example.org/a> or ask us", "a"),
        ('"http://www.example.org/a.pdf"', "a.pdf"),
        ("Http://WWW.example.org/A.pdf", "A.pdf"),
        ("www.example.org/a.pdf", "a.pdf"),
        ("http://www.example.org/?a=1&amp;b=2", "?a=1&b=2"),
        ("http://www.example.org/?a=1&copy=3", "?a=1&copy=3"),
        ("http://www.example.org/?a=1&amp%3Bb=2", "?a=1&amp%3Bb=2"),
        ("http://www.example.org/é.pdf", "%C3%A9.pdf"),
        ("\xa0http://www.example.org/a.pdf\xa0", "a.pdf"),
    ],
)
def test_url_is_read_however_it_was_written(written, path):
    (template,) = read(f"{START}File-URL: {written}\n{HANDLE}")
    assert template.refipos == (Refipo(f"http://www.example.org/{path}"),)


def test_url_with_spaces_has_two_readings():
    (refipo,) = only(f"{START}File-URL: http://example.org/a b.pdf\n").refipos
    assert refipo.url == "http://example.org/ab.pdf"
    assert refipo.spaced == "http://example.org/a%20b.pdf"


@pytest.mark.parametrize(
    ("written", "why"),
    [
        ("file:///C:/a.pdf", "only http, https and ftp are fetched"),
        ("mailto:ada@example.org", "only http, https and ftp are fetched"),
        ("Prices and news", "it is not a URL"),
        ("<>", "it is not a URL"),
        ("http://", "it has no valid host name"),
    ],
)
def test_unusable_url_is_reported_by_line_and_spoils_no_other(written, why):
    problem, template = read(f"{START}File-URL: http://a.org/\nFile-URL: {written}\n{HANDLE}")
    assert problem == Problem(3, f"unusable URL {written!r}: {why}")
    assert template.refipos == (Refipo("http://a.org/"),)


def test_files_beyond_the_limit_are_reported():
    files = "".join(f"File-URL: http://example.org/{n}\n" for n in range(MAX_REFIPOS + 1))
    problem, template = read(START + files + HANDLE)
    assert problem == Problem(1002, "only the template's first 1,000 files are gathered")
    assert len(template.refipos) == MAX_REFIPOS


@pytest.mark.parametrize("size", [2**20, 2**30])
@pytest.mark.parametrize("filler", ["x" * 1023 + "\n", "x" * 1024])
def test_oversized_template_is_reported_and_the_next_is_read(size, filler):
    data = f"{START}{filler * (2 * MAX_TEMPLATE_SIZE // 1024)}\n{SECOND}".encode()
    problem, template = redif.read(data[n : n + size] for n in range(0, len(data), size))
    assert problem == Problem(1, "the template is larger than 4 MiB")
    assert (template.text, template.line) == (SECOND, data.count(b"\n") - 2)


@pytest.mark.parametrize("junk", ["a ", "\na", "<br"])
def test_megabytes_of_junk_in_a_url_or_handle_are_reported_without_stalling(junk):
    value = f"http://example.org/{junk * 500_000}:"
    found = problems(f"{START}File-URL: {value}\nHandle: {value}\n")
    assert [problem.line for problem in found] == [3 + value.count("\n"), 2]


@pytest.mark.parametrize(
    "same",
    [
        PAPER.replace("Title:", "TITLE :"),
        PAPER.replace(": ", ":"),
        PAPER.replace("prices\n  respond", "prices respond"),
        PAPER.replace("how prices", "how\nprices"),
        PAPER.replace("papers/\n one", "pap\n ers/one"),
        PAPER.replace("\n", " \t\n"),
        PAPER.replace("Abstract", "\n# Checked in May\nAbstract"),
        PAPER.replace("to news", "to\xa0news"),
        unicodedata.normalize("NFD", PAPER),
    ],
)
def test_layout_is_no_part_of_the_text_checksum(same):
    assert same != PAPER
    assert only(same).checksum == only(PAPER).checksum


def test_any_change_to_a_field_changes_the_text_checksum():
    versions = [
        PAPER,
        PAPER.replace("Prices", "prices"),
        PAPER.replace("to news", "tonews"),
        PAPER.replace("Author-Name", "Editor-Name"),
        PAPER.replace("\nAuthor-Name:", " author-name"),
        PAPER.replace("one.pdf", "One.pdf"),
        PAPER + "X-Unknown: 1\n",
    ]
    assert len({only(version).checksum for version in versions}) == len(versions)


def test_text_checksum_never_changes_between_releases():
    folded = b"\0template-type ReDIF-Paper 1.0 \0file-url www.a.org/b http://www.a.org/b"
    assert only(f"{START}File-URL: www.a.org/\n b").checksum == hashlib.md5(folded).hexdigest()


def test_person_is_described_and_found_by_short_id():
    text = (
        "Template-Type: ReDIF-Person 1.0\nName-First: Ada\nName-Last: Example\n"
        "Name-Full: Ada\n Example\nEmail: ada@example.org\nHomepage: http://example.org/\n"
        "Author-Paper: repec:ABC:wpaper:1\nShort-Id: PEX1\nHandle: RePEc:per:1970-01-01:ada\n"
    )
    assert only(text).aliases == ("pex1",)
    assert redif.describe(text) == Description(
        "person",
        "Ada Example",
        homepage="http://example.org/",
        short_id="PEX1",
        first_name="Ada",
        last_name="Example",
        emails=("ada@example.org",),
        works=("RePEc:abc:wpaper:1",),
    )


def test_mangled_files_read_the_same_in_any_chunks_and_their_templates_read_back():
    pieces = [*FILE.splitlines(keepends=True), *'\r\n\t #:<>"\x1a\ufeff\x85é', "File-URL:"]
    for seed in range(300):
        data = "".join(random.Random(seed).choices(pieces, k=40)).encode()
        assert list(redif.read(cut_at_random(data, seed))) == read(data)
        for template in templates(data):
            again = only(template.text)
            assert (again.text, again.checksum) == (template.text, template.checksum)
