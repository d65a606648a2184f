"""What every metadata format is read into."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import msgspec

MAX_TEMPLATE_SIZE = 4 * 2**20
MAX_REFIPOS = 1000
MAX_ID_LENGTH = 1000
MAX_REFIPO_FIELD = 200


class Refipo(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """A template's pointer to a fobi."""

    url: str
    format: str = ""
    function: str = ""
    size: str = ""
    restriction: str = ""
    spaced: str = ""
    """The URL with its spaces escaped instead of removed, to try if `url` is not found."""


@dataclass(frozen=True, slots=True)
class Template:
    """One record of a source file. `text` is what is stored as the tobi."""

    handle: str | None
    kind: str
    """The ReDIF type in lower case: paper, article, series, person and so on."""
    text: str
    checksum: str
    """The text checksum: the MD5 of the fields, whatever their layout."""
    line: int
    refipos: tuple[Refipo, ...] = ()
    aliases: tuple[str, ...] = ()
    """Other ids that lead to this template, such as a person's short-id, in lower case."""
    encoding: str = ""
    """The code page in which it was read, if that was not the default reading."""


@dataclass(frozen=True, slots=True)
class Problem:
    """Something in a source file that could not be read as it should."""

    line: int
    message: str


@dataclass(frozen=True, slots=True)
class Description:
    """What a stored template says, in the same terms for every format."""

    kind: str
    title: str = ""
    """A document's title, or the name of a series, archive, person or institution."""
    authors: tuple[str, ...] = ()
    abstract: str = ""
    date: str = ""
    keywords: str = ""
    homepage: str = ""
    """A person's or institution's home page, an archive's URL, a document's landing page."""
    short_id: str = ""
    first_name: str = ""
    last_name: str = ""
    emails: tuple[str, ...] = ()
    works: tuple[str, ...] = ()
    """Handles of a person's works, or of a channel's series."""
    jel: str = ""
    """A work's JEL codes, as written."""
    provider: str = ""
    """The institution or publisher behind a series."""

    def with_prose(self, change: Callable[[str], str]) -> "Description":
        """Make a copy in which the title, the names and all other prose went through `change`."""
        return replace(
            self,
            title=change(self.title),
            authors=tuple(map(change, self.authors)),
            abstract=change(self.abstract),
            keywords=change(self.keywords),
            first_name=change(self.first_name),
            last_name=change(self.last_name),
            provider=change(self.provider),
        )


def normalize_handle(handle: str) -> str:
    """`RePEc:` and the rest in lower case; other authorities keep their case. No white space."""
    handle = "".join(handle.split())
    return "RePEc:" + handle[6:].lower() if handle[:6].lower() == "repec:" else handle


def archive_of(handle: str) -> str:
    """The handle of the archive that `handle` belongs to, such as `RePEc:abc`."""
    return ":".join(handle.split(":", 2)[:2]).partition("/")[0][:100] if ":" in handle else ""


def series_of(handle: str) -> str:
    """The handle of the series that `handle` is or is in, such as `RePEc:abc:wpaper`, if any."""
    parts = handle.split(":", 3)
    in_series = len(parts) > 2 and parts[0] in ("RePEc", "rclis") and len(parts[2]) == 6
    return ":".join(parts[:3]) if in_series else ""
