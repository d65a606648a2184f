"""Writes WARC 1.1 files of bounded size, with each record compressed by itself."""

import uuid
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from isal import isal_zlib
from warcio.warcwriter import WARCWriter

from archec import tists
from archec.version import __version__

_SPEC = "https://iipc.github.io/warc-specifications/specifications/warc-format/warc-1.1/"
_HEADER_ROOM = 1024


class _Members:
    """A gzip writer that ends a member at each flush, like warcio's but many times faster."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self._packer = self._begin()

    def write(self, data: bytes) -> None:
        self.file.write(self._packer.compress(data))

    def flush(self) -> None:
        self.file.write(self._packer.flush())
        self._packer = self._begin()

    def _begin(self) -> Any:
        return isal_zlib.compressobj(2, isal_zlib.DEFLATED, 16 + isal_zlib.MAX_WBITS)


class WarcFiles:
    """A numbered series of WARC files. A file's name ends in `.open` until it is whole."""

    def __init__(self, folder: Path, max_size: int, description: str) -> None:
        self._folder, self._max_size, self._description = folder, max_size, description
        self._out: _Members | None = None
        self._number = 0
        self._info_id = ""
        self.name = ""
        self.bytes_written = 0

    def write(
        self,
        kind: str,
        uri: str,
        tist: int,
        fields: dict[str, str],
        head: Any = None,
        payload: IO[bytes] | None = None,
        size: int = 0,
    ) -> str:
        """Write one record, and return its id. `head` is given for an HTTP answer."""
        # Compression can make a record slightly larger, so allow for the worst.
        at_most = (
            size + size // 16 + _HEADER_ROOM + len(uri) + len(head.to_bytes() if head else b"")
        )
        if self._out is None or self._out.file.tell() + at_most > self._max_size:
            self._begin()
        id = f"<urn:uuid:{uuid.uuid4()}>"
        fields = {
            "WARC-Type": kind,
            "WARC-Record-ID": id,
            "WARC-Date": tists.iso(tist),
            "WARC-Target-URI": uri,
            "WARC-Warcinfo-ID": self._info_id,
            **fields,
        }
        writer = self._writer()
        writer.write_record(
            writer.create_warc_record(
                uri, kind, payload, size, warc_headers_dict=fields, http_headers=head
            )
        )
        return id

    def finish(self) -> None:
        """Close the current file, and give it its final name."""
        if self._out:
            self.bytes_written += self._out.file.tell()
            self._out.file.close()
            (self._folder / f"{self.name}.open").rename(self._folder / self.name)
            self._out = None

    def close(self) -> None:
        """Remove the current file if it was not finished, since it may end within a record."""
        out, self._out = self._out, None
        if out:
            with suppress(OSError):
                out.file.close()
            (self._folder / f"{self.name}.open").unlink()

    def _begin(self) -> None:
        """Start the next file with its `warcinfo` record."""
        self.finish()
        self._number += 1
        self.name = f"archec-{self._number:05}.warc.gz"
        self._out = _Members((self._folder / f"{self.name}.open").open("xb"))
        info = {
            "software": f"ArchEc {__version__}",
            "format": "WARC File Format 1.1",
            "conformsTo": _SPEC,
            "description": self._description,
        }
        writer = self._writer()
        record = writer.create_warcinfo_record(self.name, info)
        self._info_id = record.rec_headers.get_header("WARC-Record-ID")
        writer.write_record(record)

    def _writer(self) -> Any:
        return WARCWriter(self._out, gzip=False, warc_version="1.1")
