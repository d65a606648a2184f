"""What is a version, a failure or a loss."""

import pytest

from archec.model.events import Checked
from archec.units import DAY
from tests.support.http import raw, redirect, reply
from tests.support.pdfs import pdf
from tests.support.shared import shared

START = 1_600_000_000
NOT_FOUND = "<html><title>404 Not Found</title><body><h1>Page not found</h1></body></html>"


def landing(link, words="Abstract"):
    return f'<html><head><meta name="citation_pdf_url" content="{link}"></head><p>{words}</html>'


def kinds(folder, url):
    return [entry.kind for entry in folder.archive.history(url)]


def gather_each(folder, server, routes, path="/a.pdf", **options):
    for route in routes:
        server[path] = route
        summary = folder.archive.gather(**options)
    return summary


def test_a_file_changes_is_lost_and_appears_again(folder, server, listing):
    url = listing("/a.pdf")
    gather_each(folder, server, [pdf("A"), pdf("B"), reply(status=410), pdf("A")], text=False)
    assert kinds(folder, url) == ["appeared", "changed", "lost", "appeared"]
    first, *_, last = (entry.path for entry in folder.archive.history(url))
    assert (folder.store / first).samefile(folder.store / last)


def test_a_url_that_no_template_names_any_more_is_still_checked(folder, server, listing):
    url = listing("/a.pdf")
    gather_each(folder, server, [pdf("A")], text=False)
    listing("/other.pdf")
    gather_each(folder, server, [pdf("B")], text=False)
    assert kinds(folder, url) == ["appeared", "changed"]


@pytest.mark.parametrize(
    "route",
    [
        raw(b"HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n%PDF-1.4 and no more"),
        reply(NOT_FOUND, headers={"Content-Type": "text/html"}),
        reply(b""),
        reply(status=500),
    ],
    ids=["truncated", "error page", "empty", "server error"],
)
def test_a_bad_answer_never_displaces_the_last_good_copy(folder, server, listing, route):
    url = listing("/a.pdf")
    assert gather_each(folder, server, [pdf(), route], text=False).files.failed == 1
    assert kinds(folder, url) == ["appeared"]
    assert folder.archive.cat(url).read_bytes() == pdf()


def test_a_suspect_page_is_stored_once_and_is_no_version(folder, server, listing):
    url = listing("/a.pdf")
    gather_each(folder, server, [NOT_FOUND, NOT_FOUND])
    (page,) = [path for path in folder.objects() if "/suspect/" in path]
    assert (folder.store / page).read_text() == NOT_FOUND
    assert (folder.archive.show(url).versions, folder.archive.show(url).outcome) == (0, "suspect")


@pytest.mark.parametrize(
    ("status", "days", "lost"),
    [
        (500, (1, 2, 4, 10, 31), True),
        (500, (1, 2, 4, 10, 30), False),
        (500, (1, 10, 40, 100), False),
        (403, (1, 2, 4, 10, 31, 100), False),
    ],
)
def test_five_failures_over_30_days_are_a_loss(folder, server, listing, clock, status, days, lost):
    clock(START)
    url = listing("/a.pdf")
    gather_each(folder, server, [pdf()], text=False)
    for day in days:
        clock(START + day * DAY)
        summary = gather_each(folder, server, [reply(status=status)], text=False)
        assert summary.files.failed + summary.files.lost == 1
    assert kinds(folder, url) == ["appeared", "lost"][: 1 + lost]


def test_a_real_revision_is_two_versions(folder, server, listing):
    url = listing("/a.pdf")
    versions = [shared(f"pdf/usf-2025-04.{name}.pdf").read_bytes() for name in ("first", "revised")]
    gather_each(folder, server, versions)
    assert kinds(folder, url) == ["appeared", "changed"]
    assert folder.index.database["vo"].count_documents({}) == 2


@pytest.mark.parametrize(
    ("first", "second", "versions"),
    [
        (pdf(metadata={"Producer": "a"}), pdf(metadata={"Producer": "b"}), 1),
        (pdf(figure=10), pdf(figure=90), 2),
        (pdf("", scan="a"), pdf("", scan="b"), 2),
        (pdf(attachment=b"1,2"), pdf(attachment=b"1,3"), 2),
        (b"%PDF-1.4 broken %%EOF", b"%PDF-1.4 broken too %%EOF", 2),
    ],
    ids=["metadata", "figure", "scans", "attachment", "broken"],
)
def test_only_a_restamp_is_no_new_version(folder, server, listing, first, second, versions):
    url = listing("/a.pdf")
    gather_each(folder, server, [first, second])
    assert folder.archive.show(url).versions == versions
    assert bool(folder.events(Checked)[-1].not_held) == (versions == 1)
    assert not list((folder.store / "tmp").iterdir())


@pytest.mark.parametrize(("keep", "text"), [(True, True), (False, False)])
def test_restamps_are_kept_on_request_or_without_texts(folder, server, listing, keep, text):
    folder.configure(keep_restamped=keep)
    url = listing("/a.pdf")
    gather_each(folder, server, [pdf(metadata={"Producer": p}) for p in "ab"], text=text)
    assert folder.archive.show(url).versions == 2


def test_text_checksums_resume_in_a_later_run(folder, server, listing):
    server.routes |= {"/a.pdf": pdf("A"), "/b.txt": b"Plain text", "/c.pdf": b"%PDF-1.4 %%EOF"}
    listing("/a.pdf", "/b.txt", "/c.pdf")
    folder.archive.gather(text=False)
    assert folder.index.database["vo"].count_documents({}) == 0
    assert not folder.archive.gather(fetch=False).attention
    assert folder.index.database["vo"].count_documents({}) == 2
    assert folder.index.fobis_untexted("", 10) == []


def test_the_pdf_behind_a_landing_page_is_a_fobi_of_the_template(folder, server, listing):
    server.routes |= {"/page": landing("/full.pdf"), "/full.pdf": pdf("A")}
    page = listing("/page")
    assert folder.archive.gather().files.new == 2
    files = folder.archive.show("RePEc:abc:wpaper:1").files
    assert [(f.url, f.holding) for f in files] == [
        (page, "linked"),
        (server.url("/full.pdf"), "held"),
    ]
    server.routes |= {"/page": landing("/full.pdf") + "<!-- 12 ms -->", "/full.pdf": pdf("B")}
    summary = folder.archive.gather()
    assert (summary.files.unchanged, summary.files.changed) == (1, 1)
    assert len(server.requests("/full.pdf")) == 2


def test_a_pdf_that_needs_its_pages_cookie_is_checked_by_way_of_the_page(folder, server, listing):
    def guarded(body):
        return lambda r: r.respond(*((body,) if "cookie" in r.headers else (b"", 403)))

    server["/page"] = reply(landing("/full.pdf"), headers={"Set-Cookie": "visit=1"})
    listing("/page")
    gather_each(folder, server, [guarded(pdf("A")), guarded(pdf("B"))], "/full.pdf")
    assert kinds(folder, server.url("/full.pdf")) == ["appeared", "changed"]


def test_private_addresses_are_refused_by_default(folder, server, listing):
    folder.configure(allow_private=False)
    server["/a.pdf"] = redirect("/b.pdf")
    url = listing("/a.pdf")
    assert folder.archive.gather().files.failed == 1
    assert (folder.archive.show(url).outcome, server.log) == ("private", [])


def test_beyond_the_limit_on_versions_new_bytes_are_still_kept(
    folder, server, listing, monkeypatch
):
    monkeypatch.setattr("archec.gather.files.events.MAX_VERSIONS_SIZE", 100)
    url = listing("/a.pdf")
    summary = gather_each(folder, server, [pdf("A"), pdf("B")], text=False)
    assert kinds(folder, url) == ["appeared"]
    path = summary.attention[0].rpartition(" at ")[2].removesuffix(".")
    assert (folder.store / path).read_bytes() == pdf("B")
