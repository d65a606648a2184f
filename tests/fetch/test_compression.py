import asyncio
import gzip
import random
import zlib

import brotli
import pytest
import zstandard

from archec.fetch.http.encodings import decoded
from archec.model.outcomes import Outcome
from tests.support.fetcher import PDF, content, page
from tests.support.http import reply

PACKERS = [
    ("gzip", gzip.compress),
    ("X-Gzip", lambda data: gzip.compress(data[:9]) + gzip.compress(data[9:]) + b"\0\0"),
    ("deflate", zlib.compress),
    ("deflate", lambda data: zlib.compress(data, wbits=-15)),
    ("br", lambda data: brotli.compress(data, quality=4)),
    ("zstd", zstandard.compress),
]
PACKED_FILE = gzip.compress(b"%!PS-Adobe-2.0\n" * 50)


@pytest.mark.parametrize(
    ("coding", "pack"),
    [
        *PACKERS,
        ("br, gzip", lambda data: gzip.compress(brotli.compress(data))),
        *[(said, bytes) for said in ("gzip", "deflate", "br", "zstd", "UTF-8", "none")],
    ],
)
def test_published_bytes_are_stored_whatever_the_encoding_says(web, server, coding, pack):
    server["/a.pdf"] = reply(pack(PDF), headers={"Content-Encoding": coding})
    assert content(web.fetch(server.url("/a.pdf"))) == PDF


@pytest.mark.parametrize(
    ("path", "headers", "sent"),
    [
        ("/a.ps.gz", {"Content-Type": "application/postscript"}, PACKED_FILE),
        ("/get", {"Content-Type": "application/x-gzip"}, PACKED_FILE),
        ("/get", {"Content-Disposition": 'attachment; filename="a.tgz"'}, PACKED_FILE),
        ("/a.ps.gz", {}, gzip.compress(PACKED_FILE)),
    ],
)
def test_gzip_file_stays_packed_once(web, server, path, headers, sent):
    server[path] = reply(sent, headers={"Content-Encoding": "gzip", **headers})
    assert content(web.fetch(server.url(path))) == PACKED_FILE


def test_compressed_error_page_is_not_taken_for_a_gzip_file(web, server):
    sent = gzip.compress(page("Page not found").encode())
    server["/a.ps.gz"] = reply(sent, headers={"Content-Encoding": "gzip"})
    assert web.fetch(server.url("/a.ps.gz")).outcome is Outcome.SUSPECT


@pytest.mark.parametrize(("coding", "pack"), PACKERS)
def test_cut_compression_fails_and_a_bomb_meets_the_size_limit(web, server, coding, pack):
    headers = {"Content-Encoding": coding}
    server["/cut"] = reply(pack(PDF)[:-40], headers=headers)
    server["/bomb"] = reply(pack(bytes(10**7)), headers=headers)
    results = web.fetch_all([server.url("/cut"), server.url("/bomb")], max_size=10**6, attempts=1)
    assert [result.outcome for result in results] == [Outcome.TRUNCATED, Outcome.TOO_LARGE]


@pytest.mark.parametrize(("coding", "pack"), PACKERS)
def test_any_split_unpacks_to_the_same_bytes_in_bounded_pieces(coding, pack):
    generator = random.Random(3)
    data = generator.randbytes(40_000) + bytes(12 * 2**20)
    packed = pack(data)

    async def pieces():
        start = 0
        while start < len(packed):
            yield packed[start : (start := start + generator.choice((1, 2, 700, 9000)))]

    async def unpack():
        name = coding.lower().removeprefix("x-")
        return [piece async for piece in decoded(pieces(), name, "")]

    output = asyncio.run(unpack())
    assert b"".join(output) == data
    assert max(map(len, output)) <= 9 * 2**20
