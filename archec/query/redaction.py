"""Keeps withheld templates out of the source files that `restore` and `export` write.

One source file may hold thousands of templates. It cannot go out byte for byte if one of them is
withheld, so the others go out in a redacted copy, under a name that says so.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from archec.formats import redif, registry
from archec.model.events import Member
from archec.model.records import Template
from archec.query.manifest import Manifest
from archec.query.reader import Damaged, Reader
from archec.query.selection import SourceItem
from archec.query.withheld import Withheld
from archec.store import disk

_OVERLAP = 2000
"""Bytes of one chunk that are searched again with the next. No handle is longer."""


@dataclass(frozen=True)
class Redaction:
    """What goes out in place of a source file. With no `data`, nothing does."""

    path: str = ""
    data: bytes = b""


class Redactor:
    """Decides, for each source file, whether it may go out as it is."""

    def __init__(self, reader: Reader, withheld: Withheld) -> None:
        self._reader, self._withheld = reader, withheld
        self._folders: tuple[str, ...] = ()
        """The folders of the withheld archives and series."""
        self._by_archive: dict[str, list[bytes]] = {}
        for handle in withheld.handles:
            _, *parts = handle.lower().split(":")
            if 1 <= len(parts) <= 2:
                self._folders += ("/".join(parts) + "/",)
            if parts:
                self._by_archive.setdefault(parts[0], []).append(handle.lower().encode())

    def sort(
        self,
        items: list[SourceItem],
        manifest: Manifest,
        write: Callable[[SourceItem, Redaction], None],
    ) -> list[SourceItem]:
        """Return the files that may go out whole, and `write` the redacted copies of the others."""
        if not self._withheld:
            return items
        whole = []
        for item in items:
            try:
                redaction = self._redaction(item.file, item.member)
            except Damaged as error:
                manifest.fail(f"sources/{item.source}/{item.member.path} is left out: {error}")
                continue
            if redaction is None:
                whole.append(item)
                continue
            manifest.withheld_source_files += 1
            if redaction.data:
                write(item, redaction)
        return whole

    def _redaction(self, file: str, member: Member) -> Redaction | None:
        """Return None if the file holds nothing withheld. Raises `Damaged` if it cannot tell."""
        withheld, key = self._withheld, file.partition(":")[2].lower()
        if member.sha256 in withheld.hashes:
            return Redaction()
        in_folder = key.startswith(self._folders)
        if not registry.is_metadata(member.path):
            # An editor's backup such as 2001.rdf~ is never parsed, and has the template too.
            handles = self._by_archive.get(key.partition("/")[0])
            is_out = in_folder or (handles and _mentions(self._chunks(member), handles))
            return Redaction() if is_out else None
        if not (in_folder or file in withheld.source_files):
            return None
        return self._without_withheld(member, in_folder)

    def _without_withheld(self, member: Member, in_folder: bool) -> Redaction | None:
        """In a withheld folder, only templates with a handle from elsewhere are free."""
        free, is_whole = [], not in_folder
        chunks = partial(disk.chunks, self._reader.sound(member.object, member.sha256))
        for item in registry.read_best(member.path, chunks, self._reader.encodings):
            if isinstance(item, Template):
                is_out = self._withheld.above(item.handle) if item.handle else in_folder
                if is_out or self._withheld.taken_from(item.text) != item.text:
                    is_whole = False
                else:
                    free.append(item.text)
        if is_whole:
            return None
        if not (free and member.path.lower().endswith(redif.SUFFIXES)):
            return Redaction()
        stem, _, suffix = member.path.rpartition(".")
        # Without a byte-order mark, ReDIF's readers take a file for Windows-1252.
        return Redaction(path=f"{stem}.redacted.{suffix}", data="\n".join(free).encode("utf-8-sig"))

    def _chunks(self, member: Member) -> Iterable[bytes]:
        return disk.chunks(self._reader.sound(member.object, member.sha256))


def _mentions(chunks: Iterable[bytes], handles: list[bytes]) -> bool:
    text = b""
    for chunk in chunks:
        # Dropping the zero bytes lets this find a handle in UTF-16 too.
        text = text[-_OVERLAP:] + chunk.replace(b"\0", b"").lower()
        if any(handle in text for handle in handles):
            return True
    return False
