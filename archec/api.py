"""The public Python API."""

import os
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

from archec import replica_records, tists
from archec.config import resolve
from archec.config.replicas import parse_place
from archec.custody.results import ReplicateSummary, VerifySummary, Withholding
from archec.errors import UsageError
from archec.gather.options import Options
from archec.gather.summary import GatherSummary
from archec.mirror.results import MirrorSummary
from archec.progress import Progress
from archec.query import differences, obis, restore, runs, status
from archec.query.differences import Change
from archec.query.manifest import RestoreSummary
from archec.query.obis import FileInfo, HistoryEntry, TemplateInfo, Version
from archec.query.runs import RunInfo
from archec.query.snapshots import SnapshotInfo, list_snapshots
from archec.query.status import Status
from archec.recover.results import RecoverSummary
from archec.retract.results import RetractSummary
from archec.tists import Time
from archec.units import parse_duration
from archec.witness.results import DepositSummary, ImportSummary
from archec.workspace import Workspace

if TYPE_CHECKING:
    from archec.query.search import SearchHit

StrPath = str | os.PathLike[str]


class Archive:
    """One working folder's archive. Its methods are the commands of the same names.

    `conf` is the configuration file, found as for the commands if it is not given, or a replica's
    folder. A time is a tist, a `date`, a `datetime` or text such as "2005-01". Use the archive in
    a `with` statement, or call `close`, so that the embedded MongoDB stops when it is not needed.
    """

    def __init__(self, conf: StrPath | None = None, *, progress: Progress | None = None) -> None:
        self._workspace = Workspace(resolve(conf), progress or Progress())
        weakref.finalize(self, self._workspace.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._workspace.close()

    def gather(
        self,
        tarballs: StrPath | Iterable[StrPath] = (),
        *,
        rdir: StrPath | None = None,
        date: Time | None = None,
        partial: bool = False,
        accept_losses: bool = False,
        rescan: bool = False,
        mirror: bool = False,
        fetch: bool = True,
        text: bool = True,
        only: str | Iterable[str] = (),
        max_duration: str | float | None = None,
        max_files: int | None = None,
        cluster: str | None = None,
        stop: Callable[[], bool] = lambda: False,
        accept_files: str | Iterable[str] = (),
        dry_run: bool = False,
    ) -> GatherSummary:
        """Read the sources, fetch the files that are due, and take text checksums.

        `stop` is asked often, and ends the run in good order when it returns True.
        """
        from archec.gather.main import rehearse, run

        self._workspace.refuse_if_bare("gather")
        given = [tarballs] if isinstance(tarballs, str | os.PathLike) else tarballs
        options = Options(
            tarballs=tuple(map(Path, given)),
            directory=None if rdir is None else Path(rdir).absolute(),
            date=None if date is None else tists.parse(date, end=False),
            partial=partial,
            accept_losses=accept_losses,
            rescan=rescan,
            mirror=mirror,
            fetch=fetch,
            text=text,
            only=_several(only),
            deadline=_deadline(max_duration),
            max_files=max_files,
            cluster=cluster,
            accept_files=tuple(sha256.lower() for sha256 in _several(accept_files)),
        )
        return (rehearse if dry_run else run)(self._workspace, options, stop)

    def mirror(
        self,
        *,
        only: str | Iterable[str] = (),
        max_duration: str | float | None = None,
        stop: Callable[[], bool] = lambda: False,
    ) -> MirrorSummary:
        """Bring the configured sources' trees up to date. The store is not touched."""
        from archec.mirror.run import mirror
        from archec.runs import pauses

        self._workspace.refuse_if_bare("mirror")
        config, progress = self._workspace.config, self._workspace.progress
        pauses.restore_if_deleted(config, self._workspace.reading)
        return mirror(config, progress, only=_several(only), stop=_until(max_duration, stop))

    def import_(
        self, paths: StrPath | Iterable[StrPath], *, stop: Callable[[], bool] = lambda: False
    ) -> ImportSummary:
        """Take in the captures of known URLs from WARC, ARC and WACZ files, or folders of them.

        Damage to a file is reported in the result, and raises nothing.
        """
        from archec.witness import warc_import

        self._workspace.refuse_if_bare("import")
        given = [paths] if isinstance(paths, str | os.PathLike) else paths
        return warc_import.run(self._workspace, list(map(Path, given)), stop)

    def recover(
        self,
        *,
        all: bool = False,
        again: bool = False,
        only: str | Iterable[str] = (),
        max_duration: str | float | None = None,
        max_files: int | None = None,
        dry_run: bool = False,
        stop: Callable[[], bool] = lambda: False,
    ) -> RecoverSummary:
        """Ask the configured web archives about the URLs for which no paper is held.

        An archive that cannot be asked is reported in the result, and raises nothing.
        """
        from archec.recover import main

        options = main.Options(
            held_too=all,
            again=again,
            only=_several(only),
            deadline=_deadline(max_duration),
            max_files=max_files,
        )
        if dry_run:
            return main.dry_run(self._workspace, options)
        self._workspace.refuse_if_bare("recover")
        return main.run(self._workspace, options, stop)

    def deposit(self, file: StrPath, id: str, witness: str) -> DepositSummary:
        """Take in a copy for a handle or a URL. `witness` says who handed it in."""
        from archec.witness import deposit

        self._workspace.refuse_if_bare("take a deposit")
        return deposit.run(self._workspace, Path(file), id, witness)

    def restore(
        self,
        dest: StrPath,
        *,
        at: Time | None = None,
        only: str | Iterable[str] = (),
        strict: bool = False,
        include_withheld: bool = False,
    ) -> RestoreSummary:
        """Write the source files, the full texts and a manifest as of `at` into a new folder."""
        with self._workspace.reading() as reader:
            progress = self._workspace.progress
            return restore.restore(
                reader, Path(dest), at, _several(only), strict, include_withheld, progress
            )

    def snapshot_at(self, at: Time | None = None) -> int:
        """The tist of the snapshot that answers for `at`."""
        with self._workspace.reading() as reader:
            return reader.moment(at).snapshot

    def search(
        self,
        words: str,
        *,
        at: Time | None = None,
        only: str | Iterable[str] = (),
        limit: int = 50,
        include_withheld: bool = False,
    ) -> "list[SearchHit]":
        """The templates that have, or once had, all the words, the best first. 0 is no limit."""
        from archec.index.catalogue import Catalogue
        from archec.query.search import search
        from archec.query.withheld import Withheld, in_force

        config, progress = self._workspace.config, self._workspace.progress
        with self._workspace.reading() as reader, ExitStack() as stack:
            withheld = Withheld() if include_withheld else in_force(reader.index)
            catalogue = Catalogue(config, reader.store, stack)
            return search(reader, catalogue, words, at, _several(only), limit, withheld, progress)

    def cite(
        self,
        id: str,
        format: str = "bibtex",
        *,
        at: Time | None = None,
        include_withheld: bool = False,
    ) -> str:
        """A citation of the version at `at`, with its date and hash: "bibtex", "ris" or "csl"."""
        from archec.query.citations import cite
        from archec.query.withheld import Withheld, in_force

        with self._workspace.reading() as reader:
            withheld = Withheld() if include_withheld else in_force(reader.index)
            return cite(reader, id, at, format, withheld)

    def show(self, id: str, *, at: Time | None = None) -> TemplateInfo | FileInfo:
        """A summary of a template with its files, or of one file, as of `at`."""
        with self._workspace.reading() as reader:
            return obis.show(reader, id, at)

    def cat(self, id: str, *, at: Time | None = None) -> Version:
        """A template or file as of `at`, or its last copy if it was lost by then."""
        with self._workspace.reading() as reader:
            return obis.version(reader, id, at)

    def history(self, id: str, *, files: bool = False) -> list[HistoryEntry]:
        """Appearances, changes and losses; with `files`, also those of a template's files."""
        with self._workspace.reading() as reader:
            return obis.history(reader, id, files)

    def diff(self, old: Time, new: Time, *, only: str | Iterable[str] = ()) -> Iterator[Change]:
        """The templates and files that differ between two times."""
        with self._workspace.reading() as reader:
            span = differences.span(reader, old, new)
            yield from differences.changes(reader, *span, _several(only))

    def diff_text(self, old: Time | None = None, new: Time | None = None, id: str = "") -> str:
        """A unified diff of one template, or of the text in one file.

        Without the times, as in `diff_text(id=…)`, it compares the last two versions.
        """
        if (old is None) != (new is None):
            raise UsageError("give two times, or none.")
        with self._workspace.reading() as reader:
            if old is None or new is None:
                return differences.text_diff(reader, id, *differences.last_two(reader, id))
            return differences.text_diff(reader, id, tists.parse(old), tists.parse(new))

    def status(self) -> Status:
        with self._workspace.reading() as reader:
            replicas = replica_records.standings(self._workspace.config, reader.store)
            return replace(status.status(reader), replicas=replicas)

    def runs(self, limit: int = 0) -> list[RunInfo]:
        """The last `limit` runs, or all, oldest first."""
        with self._workspace.reading() as reader:
            return runs.runs(reader, limit)

    def withhold(self, id: str, reason: str, *, lift: bool = False) -> Withholding:
        """Keep a handle, series, archive or URL from being handed out; with `lift`, end that."""
        from archec.custody.withhold import withhold

        return withhold(self._workspace, id, reason, lift)

    def withheld(self) -> list[Withholding]:
        """The withholdings in force, oldest first, as `withhold --list` gives them."""
        from archec.custody.withhold import withholdings

        with self._workspace.reading() as reader:
            return withholdings(reader)

    def snapshots(self) -> list[SnapshotInfo]:
        """Every snapshot, retracted ones too, oldest first."""
        with self._workspace.reading() as reader:
            return list_snapshots(reader.index)

    def retract(
        self,
        *,
        reason: str,
        snapshot: Time | Iterable[Time] = (),
        run: int | Iterable[int] = (),
        source: str | None = None,
        dry_run: bool = False,
        stop: Callable[[], bool] = lambda: False,
    ) -> RetractSummary:
        """Take back snapshots, by their tists, or runs, by their numbers. Nothing is deleted."""
        from archec.retract.main import retract
        from archec.retract.request import Request

        self._workspace.refuse_if_bare("retract")
        request = Request(
            reason=reason,
            runs=(run,) if isinstance(run, int) else tuple(run),
            snapshots=(snapshot,) if isinstance(snapshot, Time) else tuple(snapshot),
            source=source,
        )
        return retract(self._workspace, request, dry_run, stop)

    def reindex(self) -> int:
        """Rebuild the index from the store alone. Returns the number of runs read."""
        return self._workspace.reindex()

    def verify(
        self,
        *,
        repair_from: StrPath | None = None,
        seal: str | Iterable[str] = (),
        max_duration: str | float | None = None,
        cluster: str | None = None,
        stop: Callable[[], bool] = lambda: False,
        replica: str | None = None,
    ) -> VerifySummary:
        """Check the journals, the stored files and the index; with `repair_from`, mend them.

        Damage is reported in the result, and raises nothing. `seal` is from an earlier audit.
        With `replica`, an "s3://" address, that copy is read back in place of the store.
        """
        from archec.custody.audit.verify import verify
        from archec.gather.stand_in.main import make_stand_ins

        if replica is not None:
            from archec.custody.replicas import audit_bucket

            if repair_from is not None or cluster:
                raise UsageError(
                    "a bucket takes no --repair-from or --cluster: `archec replicate` mends it."
                )
            until = _until(max_duration, stop)
            return audit_bucket(self._workspace, replica, _several(seal), until, stop)
        other = None if repair_from is None else parse_place(repair_from)
        other = other.absolute() if isinstance(other, Path) else other
        deadline = _deadline(max_duration)
        stand_ins = partial(make_stand_ins, self._workspace)
        return verify(self._workspace, other, _several(seal), deadline, cluster, stop, stand_ins)

    def replicate(
        self,
        dest: StrPath,
        *,
        stop: Callable[[], bool] = lambda: False,
        source: StrPath | None = None,
        max_duration: str | float | None = None,
    ) -> ReplicateSummary:
        """Copy the sealed runs that `dest`, a folder or "s3://BUCKET/PREFIX", lacks.

        They come from this archive's store, or else from the replica `source`. `Archive(dest)`
        opens a replica in a folder.
        """
        from archec.custody import replicas

        config, progress = self._workspace.config, self._workspace.progress
        place, until = parse_place(dest), _until(max_duration, stop)
        if source is None:
            return replicas.replicate_to(place, config, progress, until)
        return replicas.copy_from(parse_place(source), place, config, progress, until)

    def replicate_all(
        self, *, max_duration: str | float | None = None, stop: Callable[[], bool] = lambda: False
    ) -> list[ReplicateSummary]:
        """Serve each of the configured `replicas`. One that fails says so in its `attention`."""
        from archec.custody.replicas import replicate_to_all

        config, progress = self._workspace.config, self._workspace.progress
        return replicate_to_all(config, progress, _deadline(max_duration), stop)

    def export(
        self,
        dest: StrPath,
        format: Literal["warc", "bagit", "csv", "parquet"],
        *,
        at: Time | None = None,
        only: str | Iterable[str] = (),
        strict: bool = False,
        warc_size: str | int | None = None,
        include_withheld: bool = False,
    ) -> RestoreSummary:
        """Write what `restore` would, as WARC files of at most `warc_size` or as a BagIt bag.

        As "csv" or "parquet", write the metadata as six tables with their data dictionary.
        """
        from archec.export.main import export

        with self._workspace.reading() as reader:
            options = at, _several(only), strict, include_withheld, warc_size
            workers, progress = self._workspace.config.workers, self._workspace.progress
            return export(reader, Path(dest), format, *options, workers, progress)


def _several(values: str | Iterable[str]) -> tuple[str, ...]:
    return (values,) if isinstance(values, str) else tuple(values)


def _deadline(duration: str | float | None) -> float | None:
    try:
        return None if duration is None else time.monotonic() + parse_duration(duration)
    except ValueError as error:
        raise UsageError(f"--max-duration: {error}.") from None


def _until(duration: str | float | None, stop: Callable[[], bool]) -> Callable[[], bool]:
    deadline = _deadline(duration)
    return lambda: stop() or (deadline is not None and time.monotonic() >= deadline)
