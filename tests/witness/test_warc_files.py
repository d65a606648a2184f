"""Reading WARC, ARC and WACZ files, without a store."""

import base64
import gzip
import hashlib
import random
import zipfile
import zlib

import brotli
import pytest
import zstandard

from archec.warcs import containers, payloads, records
from tests.support import warcs
from tests.support.warcs import answer, capture, record

URL = "http://example.org/a.pdf"
BODY = b"%PDF-1.4\n" + b"A line of text\n" * 20
BODIES = [b"%%PDF-%d\n" % n + random.Random(n).randbytes(600) for n in range(5)]
FIVE = [capture(f"{URL}?{n}", "2006-03-01", body) for n, body in enumerate(BODIES)]


@pytest.fixture
def read(tmp_path):
    """Gives each response's payload or error, and the number of damaged places."""

    def read_all(data, name="a.warc"):
        (tmp_path / name).write_bytes(data)
        found, damaged = [], 0
        for part in containers.parts_of(containers.Part(tmp_path / name)):
            with containers.open_stream(part) as stream:
                for item in list(records.scan(stream)):
                    if isinstance(item, records.Damage):
                        damaged += 1
                    elif item.kind == "response":
                        found.append(payload(stream, item.position))
        return found, damaged

    return read_all


def payload(stream, position):
    try:
        return b"".join(payloads.read(records.read_at(stream, position)))
    except (payloads.CutShort, records.Malformed) as error:
        return type(error)


def chunked(data, end=b"0\r\n\r\n"):
    return b"a;x=1\r\n%s\r\n%X\r\n%s\r\n%s" % (data[:10], len(data) - 10, data[10:], end)


def in_slices(data):
    return b"".join(gzip.compress(data[n : n + 333]) for n in range(0, len(data), 333))


PACKINGS = {
    "plain": b"".join(FIVE),
    "gzipped by record": warcs.by_record(*FIVE),
    "gzipped whole": gzip.compress(b"".join(FIVE)),
    "gzipped anyhow": in_slices(b"".join(FIVE)),
    "wacz": warcs.wacz({"archive/a.warc.gz": warcs.by_record(*FIVE)}),
    "deflated wacz": warcs.wacz({"archive/a.warc": b"".join(FIVE)}, zipfile.ZIP_DEFLATED),
    "nested wacz": warcs.wacz(
        {
            f"{n}.wacz": warcs.wacz({"archive/a.warc.gz": gzip.compress(r)})
            for n, r in enumerate(FIVE)
        }
    ),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_every_packing_gives_the_same_payloads_whatever_the_name(read, packing):
    assert read(PACKINGS[packing]) == (BODIES, 0)


def test_large_records_are_read_in_pieces_and_in_any_order(tmp_path):
    bodies = [bytes(3 * 2**20), random.Random(0).randbytes(200_000), b"end"]
    plain = b"".join(capture(URL, "2006-03-01", body) for body in bodies)
    for data in (plain, gzip.compress(plain, 1)):
        (tmp_path / "a.warc").write_bytes(data)
        with containers.open_stream(containers.Part(tmp_path / "a.warc")) as stream:
            positions = [item.position for item in records.scan(stream)]
            assert [payload(stream, p) for p in reversed(positions)] == bodies[::-1]
            assert max(map(len, payloads.read(records.read_at(stream, positions[0])))) <= 2**20


@pytest.mark.parametrize("packing", ["plain", "gzipped by record"])
def test_damage_anywhere_costs_only_its_record_and_gives_no_false_bytes(read, packing):
    data, name = PACKINGS[packing], "a.warc" if packing == "plain" else "a.warc.gz"
    for at in range(0, len(data), 37):
        flipped = data[:at] + bytes([data[at] ^ 0x15]) + data[at + 1 :]
        for harmed in (flipped, data[:at] + data[at + 20 :]):
            found, damaged = read(harmed, name)
            payloads_found = [each for each in found if isinstance(each, bytes)]
            assert len(set(payloads_found) & set(BODIES)) >= 4 - (harmed is not flipped), at
            # Only a record whose very digest header is hit can no longer show that it is damaged.
            assert len(set(payloads_found) - set(BODIES)) <= (packing == "plain"), at
            assert damaged or packing == "plain" or payloads_found == BODIES, at


@pytest.mark.parametrize("packing", ["plain", "gzipped by record", "gzipped whole", "wacz"])
def test_a_cut_file_gives_its_whole_records_and_says_that_it_is_cut(read, packing):
    data = PACKINGS[packing]
    found, damaged = read(data[: len(data) * 7 // 10])
    assert found == BODIES[:3] and damaged


def test_a_record_that_overstates_its_length_swallows_no_other(read):
    greedy = record(URL, "2006-03-01", answer(BODY), Content_Length=1500)
    for data in (b"".join([greedy, *FIVE]), warcs.by_record(greedy, *FIVE)):
        assert read(data) == (BODIES, 1)


@pytest.mark.parametrize("filler", [b"", bytes(100)], ids=["cut", "zeroed"])
def test_a_record_is_found_in_the_middle_of_a_damaged_line(read, filler):
    pieces = FIVE[0], FIVE[1][:-300] + filler, *FIVE[2:]
    for data in (b"".join(pieces), warcs.by_record(*pieces)):
        assert read(data) == ([BODIES[0], *BODIES[2:]], 1)


def test_a_linked_folder_is_read_once(tmp_path):
    file = warcs.write(tmp_path / "elsewhere" / "a.warc", *FIVE)
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "link").symlink_to(file.parent)
    (file.parent / "back").symlink_to(tmp_path / "in")
    assert [path.resolve() for path in containers.find([tmp_path / "in"])] == [file.resolve()]


def test_corruption_in_a_file_gzipped_whole_spares_the_records_before_it(read):
    packer = zlib.compressobj(wbits=31)
    sound = packer.compress(b"".join(FIVE[:3])) + packer.flush(zlib.Z_FULL_FLUSH)
    found, damaged = read(sound + b"\xff" * 100)
    assert found[:2] == BODIES[:2] and damaged


GZIP, CHUNKS = (
    {"Content_Encoding": "gzip"},
    {"Transfer_Encoding": "chunked", "Content_Length": None},
)
WHOLE = {
    "chunked": answer(chunked(BODY), **CHUNKS),
    "said to be chunked": answer(BODY, **CHUNKS),
    "gzip in chunks": answer(chunked(gzip.compress(BODY)), **CHUNKS, **GZIP),
    "said to be gzip": answer(BODY, Content_Length=40, **GZIP),
    "gzip with the unpacked length": answer(gzip.compress(BODY), Content_Length=len(BODY), **GZIP),
    "brotli": answer(brotli.compress(BODY), Content_Encoding="br"),
    "zstd": answer(zstandard.compress(BODY), Content_Encoding="zstd"),
    "no length": answer(BODY, Content_Length=None),
    "understated length": answer(BODY, Content_Length=20),
    "closing line breaks": answer(BODY) + b"\r\n",
    "after 100 Continue": b"HTTP/1.1 100 Continue\r\n\r\n" + answer(BODY),
    "a range that is all": answer(BODY, 206, Content_Range=f"bytes 0-{len(BODY) - 1}/{len(BODY)}"),
    "no head": BODY,
}
CUT = {
    "as wget records it": answer(BODY, Content_Length=9999),
    "without the last chunk": answer(chunked(BODY, end=b""), **CHUNKS),
    "within a chunk": answer(chunked(BODY)[:-30], **CHUNKS),
    "within gzip": answer(gzip.compress(BODY)[:-9], **GZIP),
    "a range": answer(BODY, 206, Content_Range=f"bytes 0-{len(BODY) - 1}/9999"),
}


@pytest.mark.parametrize("form", [*WHOLE, *CUT])
def test_a_body_is_what_was_published_or_is_known_to_be_cut(read, form):
    block = (WHOLE | CUT)[form]
    data = record(URL, "2006", block, WARC_Payload_Digest=None, WARC_Block_Digest=warcs.sha1(block))
    assert read(data) == ([BODY if form in WHOLE else payloads.CutShort], 0)


def test_a_published_gzip_file_stays_packed(read):
    packed = gzip.compress(b"%!PS-Adobe")
    assert read(capture("http://example.org/a.ps.gz", "2006", packed, **GZIP)) == ([packed], 0)


def test_a_truncated_response_is_cut(read):
    assert read(record(URL, "2006", answer(BODY), WARC_Truncated="time"))[0] == [payloads.CutShort]


@pytest.mark.parametrize("name", ["sha1", "SHA-256", "md5"])
@pytest.mark.parametrize("spell", [base64.b16encode, base64.b32encode, base64.b64encode])
def test_a_digest_is_checked_in_any_spelling_before_or_after_unchunking(read, name, spell):
    block = WHOLE["chunked"]
    for of, expected in ((BODY, BODY), (chunked(BODY), BODY), (b"other", records.Malformed)):
        digest = spell(hashlib.new(name.lower().replace("-", ""), of).digest()).decode()
        assert read(record(URL, "2006", block, WARC_Payload_Digest=f"{name}:{digest}"))[0] == [
            expected
        ]


@pytest.mark.parametrize("middle", ["text/html", "text/html 200 - - 0 a.arc"], ids=["1", "2"])
def test_both_versions_of_arc_are_read(read, middle):
    block = answer(BODY)
    line = f"http://example.org/a b.pdf 192.0.2.1 20060301120000 {middle} {len(block)}\n".encode()
    start = b"filedesc://a.arc 0.0.0.0 20060301120000 text/plain 6\n1 0 x\n\n"
    assert read(start + (line + block + b"\n") * 2, "a.arc") == ([BODY, BODY], 0)


@pytest.mark.parametrize(
    ("text", "tist"),
    [
        ("2006-03-01T12:00:00Z", 1141214400),
        ("2006-03-01T12:00:00.987654Z", 1141214400),
        ("2006-03-01T13:00+01:00", 1141214400),
        ("20060301120000", 1141214400),
        ("2006-03", 1141171200),
        ("20060000000000", 1136073600),
        ("2006-02-30", None),
        ("yesterday", None),
    ],
)
def test_dates_may_be_short_or_have_fractions(text, tist):
    assert records.parse_date(text) == tist
