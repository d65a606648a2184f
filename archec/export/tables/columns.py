"""The tables and their columns. The headers, the types and the data dictionary come from here."""

from dataclasses import dataclass
from typing import Literal

Type = Literal["string", "integer", "date"]


@dataclass(frozen=True)
class Column:
    name: str
    description: str
    type: Type = "string"


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    columns: tuple[Column, ...]


def _raw(name: str) -> Column:
    return Column(f"{name}_raw", f"`{name}` as written, if cleaning changed more than its spaces.")


_WORK = Column("handle", "The work, as in `works`.")

WORKS = Table(
    name="works",
    description="A row for each paper, article, book, chapter and program that was there.",
    columns=(
        Column("handle", "The work's id."),
        Column("type", "`paper`, `article`, `book`, `chapter` or `software`; rarely another."),
        Column("series", "Its series, as `handle` in `series`."),
        Column("title", "The title, cleaned."),
        Column("abstract", "The abstract, cleaned."),
        Column("keywords", "The keywords, cleaned, with the separators that they had."),
        Column("creation_date", "`Creation-Date` as written."),
        Column("year", "The year of `date`.", "integer"),
        Column(
            "date",
            "YYYY, YYYY-MM or YYYY-MM-DD: from `Creation-Date`, else from `Year` and `Month`, "
            "else from the date of publication or revision.",
        ),
        Column("revision_date", "The first `Revision-Date`, as written."),
        Column("archive", "The handle of its archive."),
        Column("number", "Its number in its series."),
        Column("journal", "The journal, or the book that a chapter is in, if the work names it."),
        Column("volume", "The volume."),
        Column("issue", "The issue."),
        Column("pages", "The pages."),
        Column("doi", "The bare DOI."),
        Column("language", "The language, as written."),
        Column("publication_status", "Where it was later published, as written."),
        Column("jel_raw", "`Classification-JEL` as written. The table `jel` has the codes."),
        _raw("title"),
        _raw("abstract"),
        _raw("keywords"),
        Column("sha256", "The hash of this version's stored template, as in `versions`."),
    ),
)
AUTHORS = Table(
    name="authors",
    description="A row for each author and editor of each work.",
    columns=(
        _WORK,
        Column("position", "From 1: the authors in their order, then the editors.", "integer"),
        Column("role", "`author` or `editor`."),
        Column("name", "The name, cleaned."),
        Column("first_name", "The given names, if the work states them apart."),
        Column("last_name", "The family name, if the work states it apart."),
        Column("person", "The person's short-id or handle, if the work states it."),
        Column("workplace", "The first workplace that the work states."),
        _raw("name"),
    ),
)
JEL = Table(
    name="jel",
    description="A row for each JEL code of each work.",
    columns=(_WORK, Column("code", "A capital letter and up to two digits: E, E3 or E31.")),
)
FILES = Table(
    name="files",
    description="A row for each URL that a work names, and for each full text that one leads to.",
    columns=(
        _WORK,
        Column("url", "The URL in normal form."),
        Column(
            "status",
            "`held`; `lost` (held, and gone from its home); `later` (first fetched after that "
            "time); `page` (only a web page is held); `missing`; or `withheld`.",
        ),
        Column("format", "`File-Format` as written. It is often wrong."),
        Column("function", "`File-Function` as written."),
        Column("restriction", "`File-Restriction` as written."),
        Column("tist", "The Unix time of the version that is held.", "integer"),
        Column("size", "Its size in bytes.", "integer"),
        Column("sha256", "Its hash."),
        Column("witness", "The web archive or depositor that it came from, unless we fetched it."),
    ),
)
SERIES = Table(
    name="series",
    description="A row for each series that was there, or that a work is in.",
    columns=(
        Column("handle", "The series' id."),
        Column("name", "Its name, cleaned. It is empty if the series has no template."),
        Column("type", "The kind of work that it declares, such as `paper` or `article`."),
        Column("provider", "The institution or publisher behind it."),
        Column("issn", "Its ISSN, as written."),
        Column("description", "Its description, cleaned."),
        Column("archive", "The handle of its archive."),
        Column("archive_name", "The name of its archive."),
    ),
)
VERSIONS = Table(
    name="versions",
    description=(
        "A row for each appearance, change and loss of each template up to that time. It also has "
        "the works that were gone by then, and series, archives, people and institutions."
    ),
    columns=(
        Column("handle", "The template's id."),
        Column("type", "As in `works`, or `series`, `archive`, `person` or `institution`."),
        Column("kind", "`appeared`, `changed` or `lost`."),
        Column("version", "The version's number, from 1. A loss has none.", "integer"),
        Column("tist", "The Unix time of the snapshot that first showed this.", "integer"),
        Column("date", "The day of that snapshot, in UTC. It happened then or before.", "date"),
        Column("until", "The day of the template's next row, if there is one.", "date"),
        Column("title", "This version's title or name, cleaned. A loss has none."),
        Column("previous_title", "That of the version before."),
        Column("authors", "This version's authors, separated by semicolons."),
        Column("sha256", "The hash of the stored template."),
    ),
)

TABLES = (WORKS, AUTHORS, JEL, FILES, SERIES, VERSIONS)
