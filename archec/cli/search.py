"""`archec search`: find templates by their words."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output

if TYPE_CHECKING:
    from archec.query.search import SearchHit

_LONGEST_AUTHORS = 100


@click.command("search")
@click.argument("words", nargs=-1, required=True)
@common.at
@common.only
@click.option(
    "--limit",
    type=click.IntRange(0),
    default=50,
    show_default=True,
    metavar="N",
    help="List this many at most. 0 lists all.",
)
@common.include_withheld
@common.as_json
@common.conf
def command(
    words: tuple[str, ...],
    at: str | None,
    only: tuple[str, ...],
    limit: int,
    include_withheld: bool,
    as_json: bool,
    conf: Path | None,
) -> None:
    """Find papers by title, author, abstract, keyword or JEL code.

    A hit has all the WORDS, in any case and with or without accents. Former titles and withdrawn
    papers count too. Write a phrase as '"money demand"', and the start of a word as 'inflat*'.
    """
    with common.opened(conf) as archive:
        # One more than the limit shows whether there are more.
        hits = archive.search(
            " ".join(words),
            at=at,
            only=only,
            limit=limit and limit + 1,
            include_withheld=include_withheld,
        )
    listed = hits[: limit or None]
    if as_json:
        output.say_json_list(listed)
    else:
        output.say("\n\n".join(map(describe, listed)) or "Nothing has all these words.")
    if len(hits) > len(listed):
        output.remark(f"These are the best {limit:,}. For all, add --limit 0.")


def describe(hit: "SearchHit") -> str:
    """Write a hit as its handle, and indented below that its title, authors and date."""
    authors = "; ".join(hit.authors)
    if len(authors) > _LONGEST_AUTHORS:
        authors = f"{hit.authors[0]} and others"
    what = ", ".join(filter(None, (hit.kind, hit.date)))
    lines = [
        hit.handle,
        hit.title,
        f"{authors} ({what})" if authors else what,
        hit.former_title and f"Formerly: {hit.former_title}",
        hit.lost and f"Gone from its source since {output.when(hit.lost)}",
    ]
    return "\n  ".join(line for line in lines if line)
