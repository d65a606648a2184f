"""How RePEc (the Guildford protocol) and rclis (the Geneva protocol) lay out their archives."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from archec.config import SourceKind
from archec.formats import redif, registry
from archec.mirror.tree import chunks
from archec.model.records import Template

CORE = "all"
"""The code of the archive that describes all the others."""


@dataclass(frozen=True)
class Library:
    """The conventions of one library: where its archives lie, and how their files are named."""

    authority: str
    remote: str
    """What precedes an archive's code in the tree."""
    suffixes: tuple[str, ...]
    archive_file: str
    """What follows the code in the name of the file that describes an archive."""
    series_file: str | None = None
    """The same for its series, where each of them must have a folder."""
    may_be_oai: bool = False

    def folder(self, code: str) -> str:
        """Return an archive's folder in the tree."""
        return self.remote + code

    def is_metadata(self, path: str) -> bool:
        return path.lower().endswith(self.suffixes)

    def code_of_file(self, name: str, role: str) -> str | None:
        """Return the archive whose archive or series file has this name."""
        name = name.lower()
        fits = re.match("[a-z]{3}", name) and name[3:] in [role + end for end in self.suffixes]
        return name[:3] if fits else None

    def code_of_handle(self, handle: str) -> str | None:
        """Return the code in an archive's handle, or None for any other handle."""
        match = re.fullmatch(rf"{self.authority}:([a-z]{{3}})", handle, re.IGNORECASE | re.ASCII)
        return match[1].lower() if match else None

    def recognize(self, folder: str, paths: list[str], last: str) -> str:
        """Tell which archive a folder is, by its name, its files and what it was `last` time."""
        named = self.code_of_handle(f"{self.authority}:{folder}") or ""
        codes = [code for path in paths if (code := self.code_of_file(path, self.archive_file))]
        for code in (named, last):
            if code == CORE or code in codes:
                return code
        if not codes:
            return last or named
        # An archive has more than descriptions, and describes only itself.
        roles = (self.archive_file, self.series_file or self.archive_file)
        bare = all(any(self.code_of_file(path, role) for role in roles) for path in paths)
        return CORE if bare or len(set(codes)) > 1 else codes[0]

    def owns(self, code: str, handle: str) -> bool:
        """Tell whether an archive may publish a handle."""
        return code == CORE or f"{handle}:".lower().startswith(f"{self.authority}:{code}:".lower())

    def addresses(self, core: Path, codes: frozenset[str] | None) -> dict[str, str]:
        """Read each archive's URL from the core's copy. An archive's own file counts most."""
        found: dict[str, str] = {}
        for path in sorted(_entries(core)):
            if self.is_metadata(path.name) and (not codes or path.name[:3].lower() in codes):
                for template in _templates(path, "archive"):
                    code = self.code_of_handle(template.handle or "")
                    own = code == self.code_of_file(path.name, self.archive_file)
                    if code and code != CORE and (own or code not in found):
                        found[code] = _address(template.text)
        return {code: url for code, url in found.items() if not codes or code in codes}

    def breaches(self, code: str, folder: Path, listed: set[str]) -> Iterator[str]:
        """Describe what an archive's copy lacks. `listed` are the folders that its server has."""
        held = _entries(folder)
        if not any(self.code_of_file(path.name, self.archive_file) == code for path in held):
            yield f"it has no archive file {code}{self.archive_file}{self.suffixes[0]}"
        if self.series_file is None:
            return
        files = [path for path in held if self.code_of_file(path.name, self.series_file) == code]
        if not files:
            yield f"it has no series file {code}{self.series_file}{self.suffixes[0]}"
        folders = listed | {path.name.lower() for path in held}
        for path in files:
            for handle in (series.handle or "" for series in _templates(path, "series")):
                if self.owns(code, handle) and handle.rpartition(":")[2] not in folders:
                    yield f"the series {handle} has no folder"


LIBRARIES = {
    SourceKind.GUILDFORD: Library(
        authority="RePEc",
        remote="remo/",
        suffixes=redif.SUFFIXES,
        archive_file="arch",
        series_file="seri",
    ),
    SourceKind.RCLIS: Library(
        authority="rclis",
        remote="",
        suffixes=(registry.AMF_SUFFIX,),
        archive_file="",
        may_be_oai=True,
    ),
}


def _address(text: str) -> str:
    """Read an archive's URL from its template. In ReDIF, a home page is something else."""
    if registry.is_redif(text):
        written = next((value for name, value in redif.fields(text) if name == "url"), "")
    else:
        written = registry.describe(text).homepage
    return "".join(written.split())


def _entries(folder: Path) -> list[Path]:
    return list(folder.iterdir()) if folder.is_dir() else []


def _templates(path: Path, kind: str) -> Iterator[Template]:
    if path.is_file():
        for found in registry.read(path.name, chunks(path)):
            if isinstance(found, Template) and found.kind == kind:
                yield found
