"""Keeps withheld templates out of the source files that `restore` and `export` write.

One source file may hold thousands of templates. It cannot go out byte for byte if one of them is
withheld, so the others go out in a redacted copy, under a name that says so.
"""

import re
from collections.abc import Callable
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
        self._archives = set(withheld.archives)
        """The archives whose other files are searched for the withheld handles."""
        for handle in withheld.handles:
            _, *parts = handle.lower().split(":")
            if 1 <= len(parts) <= 2:
                self._folders += ("/".join(parts) + "/",)
            self._archives.update(parts[:1])
        # A handle that only begins like a withheld one, as `:10` does like `:1`, is another.
        handles = b"|".join(re.escape(handle.lower().encode()) for handle in withheld.handles)
        self._mention = re.compile(b"(?:%s)(?![a-z0-9])" % handles)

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
            is_out = in_folder or key in withheld.url_paths or self._names_a_handle(key, member)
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

    def _names_a_handle(self, key: str, member: Member) -> bool:
        """Search a file that is not parsed, such as the backup 2001.rdf~, for withheld handles."""
        if key.partition("/")[0] not in self._archives:
            return False
        text = b""
        for chunk in disk.chunks(self._reader.sound(member.object, member.sha256)):
            # Dropping the zero bytes lets this find a handle in UTF-16 too.
            text = text[-_OVERLAP:] + chunk.replace(b"\0", b"").lower()
            if self._mention.search(text):
                return True
        return False
