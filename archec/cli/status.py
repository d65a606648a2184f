"""`archec status`: how much is held, and lists of what is not."""

import dataclasses
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from archec import spreadsheets, tists
from archec.batches import batched
from archec.cli import common, news, output
from archec.units import DAY, show_count, show_size

if TYPE_CHECKING:
    from archec.query.status import Status
    from archec.replica_records import ReplicaStatus

_LISTS = (
    "archives",
    "hosts",
    "failures",
    "only-here",
    "problems",
    "doubtful",
    "series",
    "page-hosts",
    "pages",
    "news",
)
_OPEN_GAP = "the chain has a gap at run {}; `archec verify` says what to do"


@click.command("status")
@click.option(
    "--list",
    "listing",
    type=click.Choice(_LISTS),
    help="Coverage by archive; failures by host; each failing URL; the files that are gone from "
    "their home; broken templates and URLs by file and line; held files that are in doubt; "
    "coverage by series; the hosts whose landing pages gave no paper; each such page; or "
    "what each night found newly wrong or recovered.",
)
@click.option("--only", multiple=True, metavar="PREFIX", help="List only this archive or series.")
@click.option("--csv", "as_csv", is_flag=True, help="Print the list as CSV.")
@common.as_json
@common.conf
def command(
    listing: str | None, only: tuple[str, ...], as_csv: bool, as_json: bool, conf: Path | None
) -> None:
    """Say how much is held, and why not the rest.

    An archive's dead links, to send to its maintainer:

    archec status --list failures --only RePEc:abc --csv > abc.csv
    """
    from archec.query import doubts, failures, source_problems, yields
    from archec.query import status as reports
    from archec.query.news import News, all_news

    if as_csv and as_json:
        raise click.UsageError("Give either --csv or --json.")
    if listing in ("hosts", "page-hosts", "news") and only:
        raise click.UsageError(f"--list {listing} takes no --only.")
    with common.opened(conf) as archive:
        if not (listing or only or as_csv):
            status = archive.status()
            output.say(output.to_json(status)) if as_json else output.say_facts(_facts(status))
            return
        lists: dict[str, tuple[type, Any]] = {
            "archives": (reports.Coverage, reports.archives),
            "hosts": (failures.HostFailures, lambda reader, _: failures.hosts(reader)),
            "failures": (failures.DeadLink, failures.dead_links),
            "only-here": (failures.OnlyHere, failures.only_here),
            "problems": (source_problems.SourceProblem, source_problems.problems),
            "doubtful": (doubts.Doubtful, doubts.doubtful),
            "news": (News, lambda reader, _: all_news(reader)),
            "series": (yields.SeriesCoverage, yields.series),
            "page-hosts": (yields.PageHost, lambda reader, _: yields.page_hosts(reader)),
            "pages": (yields.PageWithoutPaper, yields.pages_without_paper),
        }
        kind, find = lists[listing or "archives"]
        with common.workspace_of(archive).reading() as reader:
            rows = find(reader, only)
            output.say_json_list(rows) if as_json else _say_rows(kind, rows, as_csv)


def _say_rows(kind: type, rows: Iterable[object], as_csv: bool) -> None:
    """Print records of the dataclass `kind` as CSV, or as a table a page at a time."""
    names = [field.name for field in dataclasses.fields(kind)]
    cells = ([_cell(value) for value in vars(row).values()] for row in rows)
    if as_csv:
        write = spreadsheets.writer(sys.stdout)
        write(names)
        for row in cells:
            write(row)
        return
    empty = True
    for page in batched(cells, 5000):
        output.say_table([names, *page] if empty else page)
        empty = False
    if empty:
        output.remark("There are none.")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return output.counted(value)
    return output.plain(value) if isinstance(value, str) else value


def _facts(status: "Status") -> list[tuple[str, object]]:
    """Describe the archive, as the rows of the overview."""
    c, run = status.coverage, status.last_run
    span = dict.fromkeys(map(output.when, (status.first_snapshot, status.last_snapshot)))
    files = {"held": c.held + c.lost, "only as a page": c.page, "missing": c.missing}
    share = "" if c.share is None else f" (coverage {c.share:.1%})"
    hosts = ", ".join(f"{host.host} ({host.failing:,})" for host in status.hosts[:5])
    pages = ", ".join(f"{host.host} ({host.without_paper:,})" for host in status.page_hosts[:5])
    age = max(0, tists.now() - (status.oldest_check or 0)) // DAY
    lines = show_count(status.unindexed, "journal line")
    unindexed = f"{lines} could not be indexed; `archec reindex` says which, and why"
    unrepaired = f"{show_count(status.audit_problems, 'problem')}; `archec verify` lists them"
    return [
        ("Store", f"{status.store}, with {show_size(status.bytes_held)} of sources and full texts"),
        ("Snapshots", " to ".join(span) or "none"),
        ("Templates", output.counted({"live": c.templates, "lost": c.lost_templates})),
        ("Files", output.counted(files | {"not fetched yet": c.untried}) + share),
        (
            "Versions",
            f"{status.template_versions:,} of templates, {status.file_versions:,} of files",
        ),
        ("Only here", f"{show_count(c.lost, 'file')} gone from the web" if c.lost else ""),
        ("Rescued", _rescued(status)),
        ("Doubtful", show_count(status.doubtful, "held file") if status.doubtful else ""),
        ("Failing", output.counted(status.failures) if status.failures else ""),
        ("On hosts", hosts),
        ("No paper", pages and f"behind the pages of {pages}"),
        ("Last run", run and f"{output.when(run.tist)}, {run.ending or 'running or cut off'}"),
        *(("Attention", message) for message in (run.attention if run else ())),
        *news.facts(status.news),
        *(
            ("Still wrong", f"since {item.noticed[:10]}: {item.message}")
            for item in status.unresolved
            if item not in status.news
        ),
        ("Audit", status.oldest_check and f"the oldest check is {show_count(age, 'day')} old"),
        ("Attention", f"the last audit left {unrepaired}" if status.audit_problems else ""),
        ("Attention", unindexed if status.unindexed else ""),
        ("Gaps", output.gaps(status.gaps)),
        *(("Attention", _OPEN_GAP.format(run)) for run in status.open_gaps[:5]),
        *(("Replica", _lag(replica)) for replica in status.replicas),
        ("More", f"archec status --list {'|'.join(_LISTS)}"),
    ]


def _rescued(status: "Status") -> str:
    """Say how many full texts are held only thanks to witnesses, and to which."""
    if not status.rescued:
        return ""
    best = list(status.witnesses.items())[:10]
    shares = [f"{witness} ({count:,})" for witness, count in best]
    if rest := status.rescued - sum(count for _, count in best):
        shares.append(f"others ({rest:,})")
    return f"{show_count(status.rescued, 'file')} held only thanks to {', '.join(shares)}"


def _lag(replica: "ReplicaStatus") -> str:
    """Say how far a replica is behind, and why if that is known."""
    runs, days = show_count(replica.runs_behind, "run"), replica.seconds_behind // DAY
    if replica.runs_behind:
        state = f"is {runs}{' and ' + show_count(days, 'day') if days else ''} behind"
    else:
        state = "has every run" if replica.problem else "is up to date"
    if replica.last_complete is None:
        state += ", and was never complete"
    return f"{replica.replica} {state}" + (
        f". Last time: {replica.problem}" if replica.problem else ""
    )
