import hashlib

import pypdfium2
import pytest

from archec.model.media import Media
from archec.texts import TextResult, checksums, extract, restamped
from tests.support.pdfs import pdf
from tests.support.shared import shared

URL = "http://example.org/paper"


def md5(text):
    return TextResult(hashlib.md5(text.encode()).hexdigest())


def page(text="Wages", link="a.pdf", script="1"):
    head = f'<meta name="citation_pdf_url" content="{link}"><script>t={script}</script>'
    return f"<html><head>{head}</head><body><p>{text}</p></body></html>".encode()


def test_checksum_of_a_pdf_ignores_its_line_and_page_breaks(save):
    files = [(save(pdf(text)), Media.PDF) for text in ("Café prices rise", "Café\nprices\f\frise")]
    assert checksums(files) == [md5("Café prices rise")] * 2


def test_checksum_of_a_page_is_that_of_its_visible_text(save):
    assert checksums([(save(page("Real\n <b>wages</b>")), Media.HTML)]) == [md5("Real wages")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_checksum_of_plain_text_is_that_of_the_decoded_text(save, encoding):
    text = "Prices of a café\n  rise\n"
    assert checksums([(save(text.encode(encoding)), Media.TEXT)]) == [md5(text)]


def test_file_without_text_has_no_checksum_and_no_problem(save):
    files = [
        (save(pdf("", scan="a")), Media.PDF),
        (save(page("")), Media.HTML),
        (save(b" \n"), Media.TEXT),
        (save(b"PK\x03\x04"), Media.OTHER),
    ]
    assert checksums(files) == [TextResult(None)] * 4
    assert [extract(*file) for file in files] == [None] * 4


def test_bad_files_are_reported_and_the_batch_goes_on(save):
    *bad, good = checksums(
        [
            (save(b"%PDF-1.4\nnothing"), Media.PDF),
            (save(b"") + "-absent", Media.PDF),
            (save(b"<p>" + b"x" * 2**24), Media.HTML),
            (save(pdf("fine")), Media.PDF),
        ]
    )
    assert [(r.checksum, r.problem.split(":")[0]) for r in bad] == [
        (None, "broken"),
        (None, "cannot be read"),
        (None, "too big"),
    ]
    assert good == md5("fine")


def test_extracted_text_keeps_its_lines(save):
    assert extract(save(pdf("one\ntwo\fthree")), Media.PDF) == "one\ntwo\nthree\n"
    assert extract(save(page("One. Two")), Media.HTML) == "One.\nTwo"


def test_real_revision_is_no_restamp():
    first, revised = (str(shared(f"pdf/usf-2025-04.{name}.pdf")) for name in ("first", "revised"))
    a, b = checksums([(first, Media.PDF), (revised, Media.PDF)])
    assert a.checksum and b.checksum and a != b
    assert not restamped(first, revised, Media.PDF, URL)


def test_real_paper_saved_again_is_restamped(tmp_path):
    original, again = shared("pdf/usf-2025-04.first.pdf"), tmp_path / "again.pdf"
    with pypdfium2.PdfDocument(original) as document:
        document.save(again)
    assert again.read_bytes() != original.read_bytes()
    assert restamped(str(original), str(again), Media.PDF, URL)


CHANGES = [
    ("text", "Wages rise", "Wages fall"),
    ("text", "Wages rise", "Wages rise\f"),
    ("figure", 100, 100.2),
    ("scan", "a", "b"),
    ("attachment", b"1,2", b"1,3"),
    ("attachment", b"1,2", None),
    ("pinned", b"1,2", b"1,3"),
    ("note", "right", "wrong"),
    ("link", "http://example.org/a", "http://example.org/b"),
    ("field", "yes", "no"),
]


@pytest.mark.parametrize(("part", "before", "after"), CHANGES)
def test_new_metadata_is_a_restamp_but_a_changed_part_is_not(save, part, before, after):
    old = save(pdf(**{part: before}))
    stamped = save(pdf(**{part: before}, metadata={"ModDate": "D:2026"}))
    assert restamped(old, stamped, Media.PDF, URL)
    assert not restamped(old, save(pdf(**{part: after})), Media.PDF, URL)


def test_scans_without_text_are_judged_by_their_looks(save):
    old = save(pdf("", scan="a"))
    assert not restamped(old, save(pdf("", scan="b")), Media.PDF, URL)
    assert restamped(old, save(pdf("", scan="a", metadata={"Producer": "x"})), Media.PDF, URL)


def test_images_that_cannot_be_drawn_still_differ(save):
    old, new = (
        pdf(scan=s).replace(b"/ColorSpace/DeviceGray", b"/Filter/JPXDecode     ") for s in "ab"
    )
    assert not restamped(save(old), save(new), Media.PDF, URL)


def test_broken_pdfs_are_never_restamped(save):
    assert not restamped(save(b"%PDF-1.4 a"), save(b"%PDF-1.4 b"), Media.PDF, URL)


def test_page_is_restamped_only_with_the_same_text_and_link(save):
    old = save(page())
    assert restamped(old, save(page(script="2")), Media.HTML, URL)
    assert not restamped(old, save(page(text="Prices")), Media.HTML, URL)
    assert not restamped(old, save(page(link="b.pdf")), Media.HTML, URL)


def test_pages_without_text_are_never_restamped(save):
    assert not restamped(save(page("")), save(page("", script="2")), Media.HTML, URL)
