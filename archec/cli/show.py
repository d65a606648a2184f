"""`archec show`: a summary of one template or file."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output
from archec.units import show_count, show_size

if TYPE_CHECKING:
    from archec.query.obis import FileInfo, TemplateInfo

_HOLDINGS = {
    "held": "held",
    "lost": "held, and gone from its home",
    "linked": "leads to the full text",
    "page": "only a web page is held",
    "missing": "not held",
    "untried": "not fetched yet",
}


@click.command("show")
@click.argument("id")
@common.at
@common.as_json
@common.conf
def command(id: str, at: str | None, as_json: bool, conf: Path | None) -> None:
    """Summarize a template or file. ID is a handle, a short-id or a URL."""
    with common.opened(conf) as archive:
        from archec.query.obis import FileInfo  # Not earlier: it loads MongoDB's driver.

        info = archive.show(id, at=at)
    if as_json:
        output.say(output.to_json(info))
    else:
        output.say_facts(_file(info) if isinstance(info, FileInfo) else _template(info))


def _template(info: "TemplateInfo") -> list[tuple[str, object]]:
    return [
        ("Handle", info.handle),
        ("Type", info.kind),
        ("Title", info.title),
        ("Authors", "; ".join(info.authors)),
        ("Date", info.date),
        ("Found", output.when(info.found)),
        ("Lost", output.when(info.lost)),
        ("Versions", info.versions),
        ("Stored at", info.path),
        *(("File", f"{file.url} ({_standing(file)})") for file in info.files),
    ]


def _file(info: "FileInfo") -> list[tuple[str, object]]:
    return [
        ("URL", info.url),
        ("Status", _standing(info)),
        *(("Full text", link) for link in info.links),
        *(("Rejected", f"{guess.url} ({guess.reason})") for guess in info.rejected),
        ("Templates", " ".join(info.handles)),
        ("Found", output.when(info.found)),
        ("Lost", output.when(info.lost)),
        ("Last tried", info.checked and f"{output.when(info.checked)}: {info.outcome}"),
        ("Size", info.size and show_size(info.size)),
        ("Stored at", info.path),
        ("TLS", "the server's certificate could not be verified" if info.unverified else ""),
    ]


def _standing(info: "FileInfo") -> str:
    """Say how far a file is held, and why not further."""
    versions = show_count(info.versions, "version") if info.versions else None
    witness = info.witness and f"from {info.witness}"
    found_by = info.found_by and f"found by: {info.found_by}"
    doubt = info.doubt and f"doubtful: {info.doubt}"
    walls = {guess.outcome for guess in info.rejected} & {"challenge", "login", "forbidden"}
    wall = f"its links met a wall: {', '.join(sorted(walls))}" if walls and not info.links else ""
    parts = (_HOLDINGS[info.holding], versions, witness, found_by, doubt, wall, info.reason)
    return "; ".join(filter(None, parts))
