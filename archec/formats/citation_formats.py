"""Writes a citation as BibTeX, RIS or CSL-JSON. Whatever a value holds, it stays text."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass

from archec.formats.names import Name

_BIBTEX_TYPES = {
    "paper": "techreport",
    "article": "article",
    "book": "book",
    "chapter": "incollection",
}
_RIS_TYPES = {
    "paper": "RPRT",
    "article": "JOUR",
    "book": "BOOK",
    "chapter": "CHAP",
    "software": "COMP",
}
_CSL_TYPES = {
    "paper": "report",
    "article": "article-journal",
    "book": "book",
    "chapter": "chapter",
    "software": "software",
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# BibTeX counts braces even after a backslash, so those are spelt out.
_TEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_"}
    | {
        "\\": r"\textbackslash{}",
        "{": r"\textbraceleft{}",
        "}": r"\textbraceright{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
    }
)
_UNFIT_FOR_A_LINK = str.maketrans({"\\": "%5C", "{": "%7B", "}": "%7D"})
_DASH = re.compile(r" ?[-–—]+ ?")


@dataclass(frozen=True)
class Citation:
    """One version of a work. Each text is clean, and on one line."""

    key: str
    kind: str
    title: str
    authors: tuple[Name, ...]
    editors: tuple[Name, ...]
    date: tuple[int, ...]
    """The year, month and day, or as many of these as are known."""
    container: str
    """The journal, the book that a chapter is in, or else the series."""
    publisher: str
    number: str
    volume: str
    issue: str
    pages: str
    doi: str
    url: str
    abstract: str
    keywords: tuple[str, ...]
    handle: str
    note: str
    """Says which version this is: its date and its hash."""

    @property
    def page_range(self) -> tuple[str, str]:
        first, *rest = _DASH.split(self.pages, maxsplit=1)
        return first, "".join(rest)


def bibtex(citation: Citation) -> str:
    c = citation
    container = {"paper": "type", "article": "journal", "chapter": "booktitle"}.get(
        c.kind, "series"
    )
    texts = {
        "year": str(c.date[0]) if c.date else "",
        container: c.container,
        "institution" if c.kind == "paper" else "publisher": c.publisher,
        "volume": c.volume,
        "number": c.issue or c.number,
        "pages": "--".join(filter(None, c.page_range)),
        "note": c.note,
    }
    values = {
        "author": " and ".join(map(_bibtex_name, c.authors)),
        "editor": " and ".join(map(_bibtex_name, c.editors)),
        # The inner braces keep a style from putting "GDP" in lower case.
        "title": c.title and f"{{{c.title.translate(_TEX)}}}",
        **{name: text.translate(_TEX) for name, text in texts.items()},
        "doi": c.doi.translate(_UNFIT_FOR_A_LINK),
        "url": c.url.translate(_UNFIT_FOR_A_LINK),
    }
    lines = [f"  {name} = {{{value}}},\n" for name, value in values.items() if value]
    if len(c.date) > 1:
        lines.append(f"  month = {_MONTHS[c.date[1] - 1]},\n")
    return f"@{_BIBTEX_TYPES.get(c.kind, 'misc')}{{{c.key},\n{''.join(lines)}}}\n"


def ris(citation: Citation) -> str:
    c = citation
    fields = [
        ("TY", _RIS_TYPES.get(c.kind, "GEN")),
        ("ID", c.key),
        ("TI", c.title),
        *(("AU", str(name)) for name in c.authors),
        *(("ED", str(name)) for name in c.editors),
        ("PY", str(c.date[0]) if c.date else ""),
        ("DA", "/".join(f"{part:02}" for part in c.date) if len(c.date) > 1 else ""),
        ("T2", c.container),
        ("PB", c.publisher),
        ("VL", c.volume),
        ("IS", c.issue or c.number),
        *zip(("SP", "EP"), c.page_range, strict=True),
        ("DO", c.doi),
        ("UR", c.url),
        ("AB", c.abstract),
        *(("KW", keyword) for keyword in c.keywords),
        ("AN", c.handle),
        ("N1", c.note),
    ]
    return "".join(f"{tag}  - {value}\n" for tag, value in fields if value) + "ER  - \n"


def csl(citation: Citation) -> str:
    """Write a list of one item, since that is what Zotero and Pandoc read."""
    c = citation
    item = {
        "id": c.key,
        "type": _CSL_TYPES.get(c.kind, "document"),
        "title": c.title,
        "author": [_csl_name(name) for name in c.authors],
        "editor": [_csl_name(name) for name in c.editors],
        "issued": {"date-parts": [c.date]} if c.date else None,
        "container-title" if c.kind in ("article", "chapter") else "collection-title": c.container,
        "publisher": c.publisher,
        "number": c.number,
        "volume": c.volume,
        "issue": c.issue,
        "page": "-".join(filter(None, c.page_range)),
        "DOI": c.doi,
        "URL": c.url,
        "abstract": c.abstract,
        "keyword": ", ".join(c.keywords),
        "archive": "ArchEc",
        "archive_location": c.handle,
        "note": c.note,
    }
    known = {name: value for name, value in item.items() if value}
    return json.dumps([known], indent=2, ensure_ascii=False) + "\n"


def _bibtex_name(name: Name) -> str:
    """Write "Family, Suffix, Given", with braces wherever BibTeX would cut a part in two."""
    parts = [part.translate(_TEX) for part in (name.family, name.suffix, name.given) if part]
    if not name.given:
        return f"{{{' '.join(parts)}}}"
    return ", ".join(f"{{{p}}}" if re.search(r"(?i),|\band\b", p) else p for p in parts)


def _csl_name(name: Name) -> dict[str, str]:
    if not name.given:
        return {"literal": str(name)}
    return {part: text for part, text in vars(name).items() if text}


@dataclass(frozen=True)
class CitationFormat:
    label: str
    write: Callable[[Citation], str]
    extension: str
    media_type: str


FORMATS = {
    "bibtex": CitationFormat(
        label="BibTeX", write=bibtex, extension="bib", media_type="application/x-bibtex"
    ),
    "ris": CitationFormat(
        label="RIS", write=ris, extension="ris", media_type="application/x-research-info-systems"
    ),
    "csl": CitationFormat(
        label="CSL-JSON",
        write=csl,
        extension="json",
        media_type="application/vnd.citationstyles.csl+json",
    ),
}
