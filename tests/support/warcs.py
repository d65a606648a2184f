"""WARC and WACZ files, built byte by byte so that a test can make any of them wrong."""

import base64
import gzip
import hashlib
import io
import itertools
import zipfile

_ids = itertools.count(1)


def sha1(data):
    return "sha1:" + base64.b32encode(hashlib.sha1(data).digest()).decode()


def answer(body=b"", status=200, **headers):
    """An HTTP answer. In a header's name `_` stands for `-`, and None leaves it out."""
    body = body.encode() if isinstance(body, str) else body
    headers = {"Content_Length": len(body)} | headers
    lines = [f"{k.replace('_', '-')}: {v}\r\n" for k, v in headers.items() if v is not None]
    return f"HTTP/1.1 {status} X\r\n{''.join(lines)}\r\n".encode() + body


def record(url, date, block, kind="response", **fields):
    """One plain record. `date` may be a day, and a field of None is left out."""
    fields = {
        "WARC_Type": kind,
        "WARC_Record_ID": f"<urn:example:{next(_ids)}>",
        "WARC_Date": f"{date}T12:00:00Z" if len(date) == 10 else date,
        "WARC_Target_URI": url,
        "WARC_Payload_Digest": sha1(block.partition(b"\r\n\r\n")[2])
        if kind == "response"
        else None,
        "Content_Length": len(block),
    } | fields
    lines = [f"{k.replace('_', '-')}: {v}\r\n" for k, v in fields.items() if v is not None]
    return f"WARC/1.0\r\n{''.join(lines)}\r\n".encode() + block + b"\r\n\r\n"


def capture(url, date, body, **headers):
    return record(url, date, answer(body, **headers))


def moved(url, date, location):
    return record(url, date, answer(status=301, Location=location))


def by_record(*records):
    return b"".join(gzip.compress(each, 1) for each in records)


def write(path, *records):
    """Gzipped by record if the name says so."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(by_record(*records) if path.suffix == ".gz" else b"".join(records))
    return path


def wacz(members, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", compression) as archive:
        for name, data in (members | {"datapackage.json": b"{}"}).items():
            archive.writestr(name, data)
    return buffer.getvalue()
