"""Figures of gatherings, replicas and audits, for the text-file collector of Prometheus."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from archec import tists
from archec.cli import common, output
from archec.errors import ArchecError

if TYPE_CHECKING:
    from archec.api import Archive
    from archec.custody.results import VerifySummary
    from archec.gather.summary import GatherSummary
    from archec.replica_records import ReplicaStatus

_NAME = r"^(?:# \w+ )?(archec_\w+)"
_REPLICA_GAUGES: list[tuple[str, str, Callable[["ReplicaStatus"], int]]] = [
    ("replica_behind_runs", "Sealed runs that a replica lacks.", lambda r: r.runs_behind),
    ("replica_behind_seconds", "The age of the first of those.", lambda r: r.seconds_behind),
    (
        "replica_failing",
        "1 if its last replication failed or left files out.",
        lambda r: int(bool(r.problem)),
    ),
    (
        "replica_complete_timestamp_seconds",
        "When it was last complete.",
        lambda r: r.last_complete or 0,
    ),
]


def write(archive: "Archive", summary: "GatherSummary | None", exit_code: int) -> None:
    """Write the metrics of a gathering. One that failed has only its time and exit code."""

    def gauges(_: Path) -> str:
        text = _gauge("last_run_timestamp_seconds", "When the last gathering ended.", tists.now())
        text += _gauge("last_run_exit_code", "The last gathering's exit code.", exit_code)
        return text + (_figures(archive, summary) if summary else "") + _replicas(archive)

    _replace(archive, gauges)


def write_audit(archive: "Archive", summary: "VerifySummary") -> None:
    """Renew the audit's gauges, and leave the last gathering's."""
    _renew(archive, _audit(summary.oldest_check, summary.problems))


def write_replicas(archive: "Archive") -> None:
    """Renew the replicas' gauges, if there are any, and leave the others."""
    if new := _replicas(archive):
        _renew(archive, new)


def _renew(archive: "Archive", new: str) -> None:
    names = set(re.findall(_NAME, new, re.MULTILINE))

    def gauges(path: Path) -> str:
        lines = path.read_text(errors="replace").splitlines(True) if path.exists() else []
        return "".join(line for line in lines if names.isdisjoint(re.findall(_NAME, line))) + new

    _replace(archive, gauges)


def _replace(archive: "Archive", gauges: Callable[[Path], str]) -> None:
    """Replace the metrics file in one step, with what `gauges` makes from its path.

    A failure is only a warning, since the run itself has succeeded.
    """
    path = common.workspace_of(archive).config.metrics_file
    if path is None:
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_name(f".{path.name}.{os.getpid()}")
        temporary.write_text(gauges(path))
        temporary.replace(path)
    except OSError as error:
        output.remark(f"warning: cannot write metrics_file {path}: {error.strerror}.")


def _figures(archive: "Archive", summary: "GatherSummary") -> str:
    """Format the gauges of one run, and of the archive after it."""
    text = _gauge("last_run_templates", "Templates in the last run.", vars(summary.templates))
    text += _gauge("last_run_files", "Files in the last run.", vars(summary.files))
    text += _gauge("last_run_waiting_files", "Due files that got no turn.", summary.postponed)
    if summary.ending == "interrupted":
        return text  # The index may be far behind, and a signal asks for a quick end.
    status = archive.status()
    counts = {k: v for k, v in vars(status.coverage).items() if k != "archive"}
    templates = {"live": counts.pop("templates"), "lost": counts.pop("lost_templates")}
    text += _gauge("templates", "Templates held.", templates)
    text += _gauge("files", "URLs, by how far they are held.", counts)
    text += _gauge("failing_files", "URLs whose last try failed.", status.failures)
    text += _gauge("stored_bytes", "Distinct source files and full texts.", status.bytes_held)
    return text + _audit(status.oldest_check, status.audit_problems)


def _replicas(archive: "Archive") -> str:
    """Format how far each configured replica is behind. This needs no index."""
    from archec.replica_records import standings
    from archec.store.store import Store

    config = common.workspace_of(archive).config
    try:
        replicas = standings(config, Store.open(config.store)) if config.replicas else ()
    except (ArchecError, OSError):
        return ""  # The command itself reports a store that does not open.
    text = ""
    for name, help, figure in _REPLICA_GAUGES if replicas else ():
        text += _gauge(name, help, {r.replica: figure(r) for r in replicas}, label="replica")
    return text


def _audit(oldest: int | None, problems: int) -> str:
    text = _gauge("audit_problems", "What the last audit left unrepaired.", problems)
    return text + _gauge("oldest_check_timestamp_seconds", "The audit's oldest check.", oldest or 0)


def _gauge(name: str, help: str, value: int | Mapping[str, int], label: str = "kind") -> str:
    """Format one gauge. A mapping becomes one sample for each value of `label`."""
    samples = (
        [f" {value}"]
        if isinstance(value, int)
        else [f"{{{label}={_quoted(key)}}} {number}" for key, number in value.items()]
    )
    lines = [f"# HELP archec_{name} {help}", f"# TYPE archec_{name} gauge"]
    return "\n".join([*lines, *(f"archec_{name}{sample}" for sample in samples), ""])


def _quoted(label: str) -> str:
    escaped = label.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return f'"{escaped}"'
