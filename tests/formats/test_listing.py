import random
from pathlib import PurePosixPath
from urllib.parse import quote

import pytest

from archec.formats.folder_index import below, local_path, read_ftp, read_html

WEB = "http://example.org/RePEc/abc/"
FTP = "ftp://example.org/RePEc/abc/"


def paths(listing, folder):
    rests = (below(link, folder) for link in listing.links)
    return [path for rest in rests if rest and (path := local_path(rest))]


def random_names(chance):
    names = {"".join(chance.choices("aZ09 .%#?&+;:'\"<é中-", k=9)).strip() for _ in range(8)}
    return sorted(name + ".rdf" for name in names)


def test_hand_written_links_of_every_form_are_found():
    page = rb"""<A HREF=abcarch.rdf>a</A> <a class="x" href = ' wpaper '>b
    <a href="HTTPS://WWW.example.org/repec/ABC/journl/">c</a> <a href="/RePEc/abc/a b.rdf#top">
    <a href="wpaper\2.rdf"> <!-- <a href="old.rdf"> --> <a name=x> <a href="mailto:a@example.org">
    <a href="?C=N;O=D"> <a href="x.rdf?v=2"> <a href="../"> <a href="../abcd/x.rdf"> <a href="//[">
    <a href="http://example.org.other.example/RePEc/abc/x.rdf">"""
    found = paths(read_html(page, WEB), WEB)
    assert found == ["abcarch.rdf", "wpaper", "journl", "a b.rdf", "wpaper/2.rdf"]


def test_base_element_is_obeyed():
    assert paths(read_html(b"<base href=wpaper/><a href=1.rdf>", WEB), WEB) == ["wpaper/1.rdf"]


@pytest.mark.parametrize(
    ("page", "framed", "whole"),
    [
        (b"<html><body><a href=a>a</a></body></html>", False, True),
        (b"<html><body><a href=a>a</a>", True, False),
        (b"<a href=a>a</a>", True, True),
        (b"<a href=a>a</a>", False, False),
        (b"<a href=a>a</a><a hr", True, False),
    ],
)
def test_page_that_may_be_cut_off_is_not_whole(page, framed, whole):
    assert read_html(page, WEB, framed=framed).whole == whole


def test_ftp_listings_of_unix_and_dos_are_read():
    lines = b"""total 12
drwxr-xr-x   2 ftp ftp  4096 Jan  5  2004 ..
drwxr-xr-x+  2 ftp ftp  4096 Jan  5  2004 wpaper
-rw-r--r--   1 1001      512 Dec 21 09:30 Jan 1 2004 caf\xe9.rdf
lrwxrwxrwx   1 ftp ftp     9 2020-01-05 09:30 new.rdf -> ../x.rdf
01-05-04  09:30AM       <DIR>          journl
01-05-2004  09:30PM               512 a b.rdf
"""
    listing = read_ftp(lines.replace(b"\n", b"\r\n"), FTP)
    assert listing.whole
    assert [link.removeprefix(FTP) for link in listing.links] == [
        "wpaper/",
        "Jan%201%202004%20caf%E9.rdf",
        "new.rdf",
        "journl/",
        "a%20b.rdf",
    ]
    assert not read_ftp(lines[:-3], FTP).whole
    assert not read_ftp(lines + b"ls: input/output error\n", FTP).whole


def test_any_name_survives_both_kinds_of_listing():
    chance = random.Random(1)
    for _ in range(200):
        names = random_names(chance)
        page = "".join(f'<a href="{quote(name)}">x</a>' for name in names)
        lines = "".join(f"-rw-r--r-- 1 a b 1 Jan  1 00:00 {name}\r\n" for name in names)
        assert paths(read_html(page.encode(), WEB), WEB) == names
        assert paths(read_ftp(lines.encode(), FTP), FTP) == names


def test_no_link_gives_a_path_outside_the_folder():
    chance = random.Random(2)
    scraps = ["..", ".", "/", "/", "\\", "%2e", "%2F", "%5c", "%00", "%0a", "a", "%ff", "x" * 130]
    found = []
    for _ in range(2000):
        link = "".join(chance.choices(scraps, k=chance.randrange(1, 8)))
        found += paths(read_html(f'<a href="{link}">'.encode(), WEB), WEB)
        found += paths(read_ftp(f"-rw-r--r-- 1 a b 1 Jan 1 2000 {link}\n".encode(), FTP), FTP)
    assert len(found) > 500
    for path in map(PurePosixPath, found):
        assert not path.is_absolute() and ".." not in path.parts and str(path).isprintable()
        assert all(len(name.encode()) <= 255 for name in path.parts)


def test_random_bytes_are_no_listing():
    chance = random.Random(3)
    for size in range(300):
        data = chance.randbytes(size)
        assert not read_html(data, WEB).generated
        assert read_ftp(data, FTP).links == ()
