"""Answers that look like a new version and are none, beside those that are."""

import hashlib
import re
import time

import pytest

from archec.units import DAY
from tests.support.http import document, redirect, reply, slow
from tests.support.pdfs import pdf

NOTICE = pdf("Back soon")


def suspects(folder):
    return [(folder.store / p).read_bytes() for p in folder.objects() if "/suspect/" in p]


def test_cut_pdf_is_kept_aside_and_pins_nothing(nights, folder):
    url, shortened = nights.publish(2)
    nights.gather()
    revised = pdf("Revised")
    nights.answer([url], reply(revised[:300], headers={"ETag": '"2"'}))
    nights.answer([shortened], pdf("Paper /p1")[:-8])
    assert nights.gather(1).files.failed == 2
    assert revised[:300] in suspects(folder)
    for day in (2, 5, 20, 40, 80):
        nights.gather(day)
    assert nights.kinds(url) == nights.kinds(shortened) == ["appeared"]
    assert folder.archive.show(url).outcome == "truncated"
    assert all(r.headers.get("if-none-match") != '"2"' for r in nights.server.requests("/p0"))


def test_cut_bytes_that_keep_coming_are_held_as_doubtful_until_whole_ones_do(nights, folder):
    url, varying = nights.publish(2)
    whole = pdf("Whole")
    nights.answer([url], whole[:300])
    for day, new in enumerate((0, 1, 0)):
        nights.answer([varying], whole[: 200 + day])
        assert nights.gather(day).files.new == new
    (row,) = folder.json("status", "--list", "doubtful")
    assert (row["url"], row["reason"]) == (url, "the PDF breaks off after 300 bytes")
    assert not any("if-none-match" in r.headers for r in nights.server.requests("/p0"))
    nights.answer([url, varying], whole)
    nights.gather(3)
    assert folder.archive.cat(url).read_bytes() == whole
    assert folder.json("status", "--list", "doubtful") == []


def test_placeholder_is_a_version_of_none_and_is_said_once(nights, folder):
    urls = nights.publish(6)
    nights.gather()
    newcomer = nights.publish(1, name="new")
    nights.server["/notice.pdf"] = NOTICE
    nights.answer(urls[:3] + newcomer, NOTICE)
    nights.answer(urls[3:5], redirect("/notice.pdf"))
    nights.answer(urls[5:], pdf("A real revision"))
    summary = nights.gather(1)
    assert (summary.files.new, summary.files.changed, summary.files.failed) == (0, 1, 6)
    assert re.match("127.0.0.1 sent one and the same PDF, .*, for 5 papers", summary.attention[0])
    assert set(suspects(folder)) == {NOTICE}
    later = nights.gather(2, only=urls[0])
    assert (later.files.failed, later.attention) == (1, ())
    sha256 = hashlib.sha256(NOTICE).hexdigest()
    assert f"`archec gather --accept-file {sha256}`" in summary.attention[0]
    folder.configure(recheck_after="30d")
    assert folder.json("gather", "--accept-file", sha256)["files"]["changed"] == 5
    assert folder.archive.status().unresolved == ()


def test_placeholder_that_is_found_late_makes_the_first_versions_doubtful(nights, monkeypatch):
    urls = nights.publish(5)
    nights.gather()
    nights.answer(urls, slow(0.03, NOTICE))
    monkeypatch.setattr("archec.gather.files.placeholders.MAX_WAIT", 0)
    monkeypatch.setattr("archec.gather.files.downloads._COMMIT_EVERY", 0)
    summary = nights.gather(1)
    assert 0 < summary.files.changed == nights.folder.archive.status().doubtful < 5
    assert len(summary.attention) == 1


def test_placeholder_is_found_although_each_gathering_tries_only_a_few(nights, folder):
    urls = nights.publish(6)
    nights.gather()
    nights.answer(urls, NOTICE)
    summaries = [nights.gather(day, max_files=count) for day, count in ((1, 1), (2, 2), (3, 2))]
    assert [(s.files.changed, len(s.attention)) for s in summaries] == [(1, 0), (0, 0), (0, 1)]
    assert "for 5 papers" in summaries[-1].attention[0]
    assert folder.archive.status().doubtful == 1


def test_two_merged_papers_on_a_host_that_is_never_finished_wait_once(nights):
    urls = nights.publish(3)
    nights.gather()
    nights.answer(urls[:2], pdf("Merged"))
    assert [nights.gather(day, max_files=2).files.changed for day in (1, 2, 3)] == [0, 1, 1]


def test_placeholder_that_is_made_anew_for_each_request_is_one(nights):
    urls, scans = nights.publish(5), nights.publish(5, name="s")
    nights.gather()
    for day, alerts in ((1, 1), (2, 0)):
        for url, scan in zip(urls, scans, strict=True):
            nights.answer([url], pdf("Back soon", metadata={"CreationDate": f"{day} {url}"}))
            nights.answer([scan], pdf("One cover for all", scan=scan))
        summary = nights.gather(day)
        assert (summary.files.failed, len(summary.attention)) == (5, alerts)
    assert [len(nights.kinds(url)) for url in (urls[0], scans[0])] == [1, 2]


def test_new_covers_a_revised_book_and_four_alike_are_revisions(nights):
    covered, chapters = nights.publish(6, name="a"), nights.publish(6, name="b")
    few = nights.publish(4, name="c")
    nights.answer(chapters, pdf("The book"))
    nights.gather()
    for url in covered:
        nights.answer([url], pdf(f"New cover\f{url}"))
    nights.answer(chapters, pdf("The book, second edition"))
    nights.answer(few, pdf("Merged"))
    summary = nights.gather(1)
    assert (summary.files.changed, summary.attention) == (16, ())


@pytest.mark.parametrize("text", [True, False])
def test_only_the_stamp_of_our_own_fetch_is_overlooked(nights, text):
    urls = nights.publish(6)
    # The workers date a fetch by the real clock, and the two nights differ by their stamps' hour.
    today = time.strftime("%d %B %Y", time.gmtime())
    for night in (0, 1):
        stamp = f"Downloaded on {today} at 0{night}:00 from 192.0.2.{night}"
        bodies = [
            pdf(f"Fares\n{stamp}\fTolls\n{stamp}"),
            pdf(f"Fares\nThis content downloaded from\n192.0.2.{night} on {today}"),
            pdf(f"Fares\nThis version: {today}, 0{night}:00"),
            pdf(f"Fares\nDownloaded on {night + 1} May 2001"),
            pdf(f"Fares rose by {night}%\n{stamp}"),
            pdf(f"Fares\n{stamp}", figure=10 + night),
        ]
        for url, body in zip(urls, bodies, strict=True):
            nights.answer([url], body)
        nights.gather(night, text=text)
    assert [len(nights.kinds(url)) for url in urls] == [1, 1, 2, 2, 2, 2]


def test_comparison_that_a_stop_cuts_short_makes_no_version(nights, folder, monkeypatch):
    (url,) = nights.publish(1)
    nights.gather()
    nights.answer([url], pdf("Revised"))
    comparing = []

    def slowly(*_):
        comparing.append(True)
        time.sleep(0.3)

    monkeypatch.setattr("archec.texts.differ_only_in_stamp", slowly)
    assert nights.gather(1, stop=lambda: bool(comparing)).postponed == 1
    assert (nights.kinds(url), suspects(folder)) == (["appeared"], [pdf("Revised")])
    assert nights.gather(1).files.changed == 1


def page(views, link="/full.pdf", title="Fares", text="Abstract."):
    tags = f'<meta name="citation_title" content="{title}">' if title else ""
    tags += f'<meta name="citation_pdf_url" content="{link}">' if link else ""
    return document(f"<html><head>{tags}</head><p>{text}</p><p>Viewed {views} times</p></html>")


def test_landing_page_changes_only_with_its_links_or_its_citation(nights, monkeypatch):
    urls = nights.publish(7)
    nights.server.routes |= {"/full.pdf": pdf("Fares"), "/other.pdf": pdf("Fares again")}
    pairs = [
        (page(1), page(2, text="Abstract. News: we have moved.")),
        (page(1, link=""), page(2, link="")),
        (page(1), page(1, link="/other.pdf")),
        (page(1), page(1, title="Tolls")),
        (page(1, link=""), page(1, link="", text="Another argument.")),
        (page(1, link="", title=""), page(2, link="", title="")),
        (page(1, link="/full.pdf"), page(1, link="")),
    ]
    for night in (0, 1):
        for url, pair in zip(urls, pairs, strict=True):
            nights.answer([url], pair[night])
        nights.gather(night)
    assert [len(nights.kinds(url)) for url in urls] == [1, 1, 2, 2, 2, 2, 2]
    later = time.time() + 181 * DAY
    monkeypatch.setattr(time, "time", lambda: later)
    nights.gather(182, text=True)
    assert [len(nights.kinds(url)) for url in urls] == [2] * 7


def test_new_citation_metadata_is_a_version_although_the_page_looks_the_same(nights):
    urls = nights.publish(3)
    nights.server["/full.pdf"] = pdf("Fares")
    script = '<script type="application/ld+json">{"@type": "Report", "%s": "%d"}</script>Abstract.'
    for night in (0, 1):
        nights.answer(urls[:1], page(1, title=f"Fares {night}"))
        nights.answer(urls[1:2], page(1, text=script % ("name", night)))
        nights.answer(urls[2:], page(1, text=script % ("interactionCount", night)))
        nights.gather(night, text=True)
    assert [len(nights.kinds(url)) for url in urls] == [2, 2, 1]


@pytest.mark.parametrize(("year", "versions"), [(2019, 2), (2020, 1)])
def test_304_with_an_older_date_is_not_believed(nights, year, versions):
    def serve(body, year):
        date = {"Last-Modified": f"Wed, 01 Jan {year} 00:00:00 GMT"}
        return lambda r: r.respond(
            *((b"", 304) if "if-modified-since" in r.headers else (body, 200)), date
        )

    urls = nights.publish(1)
    for route in (serve(pdf("A"), 2020), serve(pdf("B"), year)):
        nights.answer(urls, route)
        nights.gather()
    assert len(nights.kinds(urls[0])) == versions
