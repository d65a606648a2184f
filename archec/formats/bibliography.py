"""Reads the bibliographic fields of a stored template, for tables and citations.

Fields have their ReDIF names, whatever the template's format. Values are as written, so a caller
passes them through `cleaning`.
"""

from dataclasses import dataclass

from archec.formats import cleaning, redif, registry

NOT_WORKS = frozenset(("archive", "series", "person", "institution", "mirror", "authority"))
"""The kinds of template that describe no paper, article, book, chapter or software."""

Person = dict[str, str]
"""The fields of one author or editor, without `author-` or `editor-` before their names."""

_REPEATABLE = frozenset(("keywords", "classification-jel"))
_ROLES = ("author-", "editor-")


@dataclass(slots=True)
class Entry:
    """One template's fields. Repeated keywords and JEL codes are joined; else the first counts."""

    fields: dict[str, str]
    authors: list[Person]
    editors: list[Person]

    def text(self, *names: str) -> str:
        """Get the first of these fields that is there, cleaned."""
        for name in names:
            if name in self.fields:
                return cleaning.text(self.fields[name])
        return ""

    def date(self) -> tuple[int, ...]:
        """Work out the work's date from the first field that has one that can be read."""
        get = self.fields.get
        if parts := cleaning.date_parts(get("creation-date", "")):
            return parts
        if year := cleaning.date_parts(get("year", "")):
            if not (month := get("month", "").strip()):
                return year
            written = f"{year[0]}-{month}" if month.isdigit() else f"{month} {year[0]}"
            return cleaning.date_parts(written)[:2]
        return cleaning.date_parts(get("publication-date") or get("revision-date", ""))


def read(text: str) -> Entry:
    """Read a stored template of any format."""
    if not registry.is_redif(text):
        return _from_xml(text)
    entry = Entry(fields={}, authors=[], editors=[])
    fields = entry.fields
    for name, value in redif.fields(text):
        if name.startswith(_ROLES):
            _add_to_person(entry.authors if name[0] == "a" else entry.editors, name[7:], value)
        elif not value or value.isspace():
            continue
        elif name not in fields:
            fields[name] = value
        elif name in _REPEATABLE:
            fields[name] += ";" + value
    return entry


def _add_to_person(people: list[Person], name: str, value: str) -> None:
    """Add a field to the last person. `Name` opens a new one, even if it is empty."""
    if name == "name":
        people.append({"name": value})
    elif people and value.strip():
        people[-1].setdefault(name.removeprefix("x-"), value)


def _from_xml(text: str) -> Entry:
    about = registry.describe_xml(text)
    fields = {
        "name" if about.kind in NOT_WORKS else "title": about.title,
        "description" if about.kind in NOT_WORKS else "abstract": about.abstract,
        "keywords": about.keywords,
        "classification-jel": about.jel,
        "creation-date": about.date,
    }
    return Entry(
        fields={name: value for name, value in fields.items() if value},
        authors=[{"name": name} for name in about.authors],
        editors=[],
    )
