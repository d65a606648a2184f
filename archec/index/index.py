"""The collections, and the questions that need more than an id."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pymongo import IndexModel
from pymongo.database import Database

from archec.index import documents as d
from archec.index.isolation import Former, PinnedTable
from archec.index.table import T, Table, for_queries, id_range
from archec.model import retractions
from archec.model.events import EncodingsSet, Retracted, RetractionDone, Snapshot
from archec.model.outcomes import Outcome
from archec.model.retractions import Load, Step, Verdicts
from archec.model.timeline import Snapshots

SCHEMA = 2
"""An index with another number is rebuilt from the journal."""
STATE = "state"

_FAILING = {"outcome": {"$nin": [None, Outcome.OK, Outcome.NOT_MODIFIED]}}
_KEYS = {
    "mi": [
        IndexModel("copies.file"),
        IndexModel([("learnt", 1), ("_id", 1)]),
        IndexModel("settled", sparse=True),
        IndexModel("aliases", sparse=True),
    ],
    "mo": [
        IndexModel("captures.text", sparse=True),
        IndexModel("aliases", sparse=True),
        IndexModel([("untexted", 1), ("_id", 1)], partialFilterExpression={"untexted": True}),
        IndexModel([("holding", 1), ("_id", 1)], partialFilterExpression={"holding": "lost"}),
        IndexModel([("doubtful", 1), ("_id", 1)], partialFilterExpression={"doubtful": True}),
        IndexModel("placeholder", sparse=True),
        IndexModel("replacement", sparse=True),
    ],
    "inquiries": [IndexModel("asked.url")],
    "vanished": [IndexModel([("learnt", 1), ("_id", 1)])],
    "objects": [IndexModel("unused", sparse=True)],
    "notices": [IndexModel("position")],
    "remarks": [IndexModel("sha256")],
    "runs": [IndexModel("tist")],
    "tallies": [IndexModel([("group", 1), ("counts.failing", -1)])],
}


@dataclass(frozen=True)
class Address:
    """How other processes of this machine reach the database, and how many may be started."""

    uri: str
    options: tuple[tuple[str, Any], ...]
    database: str
    workers: int


class Index:
    """All the collections. With a `prefix`, a second set beside the one that readers use."""

    def __init__(
        self, database: Database[dict[str, Any]], prefix: str = "", address: Address | None = None
    ) -> None:
        self.database = database
        self.prefix = prefix
        self.address = address
        self.former = Former(database[prefix + "former"])
        self.tables: dict[str, Table[Any]] = {}
        self.tobis = self._table("mi", d.Tobi)
        self.fobis = self._table("mo", d.Fobi)
        self.tobi_texts = self._table("vi", d.Text)
        self.fobi_texts = self._table("vo", d.Text)
        self.files = self._table("files", d.SourceFile)
        self.objects = self._table("objects", d.Held)
        self.exchanges = self._table("exchanges", d.Exchange)
        self.remarks = self._table("remarks", d.Remarks)
        self.snapshot_entries = self._table("snapshots", d.SnapshotEntry)
        self.claims = self._table("claims", d.ClaimEntry)
        self.repeats = self._table("repeats", d.ClaimEntry)
        self.hosts = self._table("hosts", d.HostEntry)
        self.notices = self._table("notices", d.NoticeEntry)
        self.inquiries = self._table("inquiries", d.Inquiry)
        self.withholdings = self._table("withholdings", d.WithholdingEntry)
        self.encodings = self._table("encodings", d.EncodingsEntry)
        self.gaps = self._table("gaps", d.GapEntry)
        self.steps_taken = self._table("steps", d.StepEntry)
        self.decisions = self._table("decisions", d.DecisionEntry)
        self.retraction_state = self._table("retraction", d.RetractionState)
        self.dormant = self._table("dormant", d.Fobi)
        self.vanished = self._table("vanished", d.Tobi)
        self.suspended = self._table("suspended", d.Suspended)
        self.unapplied = self._table("unapplied", d.UnappliedEvent)
        self.runs = self._table("runs", d.RunEntry)
        self.tallies = self._table("tallies", d.Tally)
        self.positions = self._table("position", d.Position)
        self.isolated: list[Table[Any]] = [self.tobis, self.fobis, self.files]
        """The large tables that a snapshot changes and that answers come from."""
        self.by_run = ("encodings", "hosts", "notices", "inquiries", "withholdings")
        """The tables whose documents each name the `run` that made them, and go with that run."""

    def pinned(self) -> "Index":
        """A view for a reader: it sees no snapshot that is not wholly indexed by now."""
        view, former, pin = self.beside(self.prefix), self.former, self.former.state().whole
        view.tobis = PinnedTable(self.tobis, former, pin, new={})
        view.files = PinnedTable(self.files, former, pin, new={})
        view.fobis = PinnedTable(self.fobis, former, pin, new={"holding": d.Holding.UNTRIED})
        view.snapshot_entries = PinnedTable(self.snapshot_entries, former, pin, new=None)
        view.tallies = PinnedTable(self.tallies, former, pin, new=None)
        return view

    def beside(self, prefix: str) -> "Index":
        """A second index in the same database."""
        return Index(self.database, prefix, self.address)

    def _table(self, name: str, kind: type[T]) -> Table[T]:
        table = self.tables[name] = Table(self.database[self.prefix + name], kind)
        return table

    def create(self) -> None:
        """Start anew, empty."""
        self.drop()
        for name, keys in _KEYS.items():
            self.tables[name].collection.create_indexes(keys)
        for name in {f"{self.prefix}vi", f"{self.prefix}vo"}.difference(self._names()):
            self.database.create_collection(name)
        if not self.prefix:
            self.former.create()

    def drop(self) -> None:
        present = self._names()
        for table in reversed(self.tables.values()):
            if table.collection.name in present:
                table.collection.drop()

    def take_over(self, other: "Index") -> None:
        """Replace each collection with `other`'s in one step, and the position last."""
        present = other._names()
        for name, table in other.tables.items():
            if table.collection.name in present:
                table.collection.rename(self.prefix + name, dropTarget=True)
            else:
                self.tables[name].collection.drop()

    def _names(self) -> list[str]:
        return self.database.list_collection_names()

    def snapshots(self) -> Snapshots:
        return Snapshots(e.snapshot for batch in self.snapshot_entries.scan() for e in batch)

    def steps(self, run: int = 0) -> list[Step]:
        """Every `snapshot` line, or those of one run, in the journals' order."""
        batches = self.steps_taken.scan(f"{run:012} " if run else "")
        return [Step(run=e.run, end=e.end, event=e.event) for batch in batches for e in batch]

    def loads(self) -> list[Load]:
        """Every reading of a tarball or directory, retracted or not."""
        repeats = ((entry.run, entry.claim) for batch in self.repeats.scan() for entry in batch)
        return retractions.loads(self.steps(), repeats)

    def retraction_decisions(self) -> dict[int, Retracted]:
        """Every retraction ever made, by its run."""
        entries = self.decisions.find({"retraction": {"$exists": True}})
        return {entry.run: entry.retraction for entry in entries if entry.retraction}

    def verdicts(self) -> Verdicts:
        """Which runs and snapshots are retracted."""
        return retractions.verdicts(self.retraction_decisions())

    def retraction_done(self) -> RetractionDone:
        state = self.retraction_state.get(STATE)
        return state.done if state else RetractionDone()

    def unfinished_retractions(self) -> dict[int, Retracted]:
        """The retractions that were cut off before all that follows from them was journalled."""
        decisions = self.retraction_decisions()
        upto = self.retraction_done().upto if decisions else 0
        return {run: decision for run, decision in decisions.items() if run > upto}

    def last_encodings(self) -> EncodingsSet | None:
        """Return the table `[encodings]` that was journalled last, if any was."""
        return next((entry.decision for entry in self.encodings.find({}, [("_id", -1)], 1)), None)

    def last_runs(self, limit: int = 0) -> list[d.RunEntry]:
        """Newest first."""
        return self.runs.find({}, [("_id", -1)], limit)

    def file_ids(self, prefix: str) -> Iterator[str]:
        return self.files.ids({"_id": id_range(prefix)})

    def copies_in(self, files: Sequence[str]) -> Iterator[tuple[str, str]]:
        """Handle and file, for each copy that was ever in one of these source files."""
        wanted = set(files)
        for tobi in self.tobis.stream({"copies.file": {"$in": files}}, ["copies.file"]):
            for file in wanted.intersection(copy["file"] for copy in tobi["copies"]):
                yield tobi["_id"], file

    def handles_unsettled_at(self, tist: int) -> Iterator[str]:
        """The handles whose losses may move when a snapshot at `tist` is added or judged anew."""
        return self.tobis.ids({"settled": {"$gte": tist}})

    def tobis_called(self, alias: str) -> list[d.Tobi]:
        return self.tobis.find({"aliases": alias}, limit=100)

    def fobis_redirected_to(self, url: str) -> list[d.Fobi]:
        return self.fobis.find({"aliases": url}, limit=100)

    def fobis_checked_before(
        self, tist: int, or_failed_before: int, rules: str
    ) -> Iterator[list[d.Fobi]]:
        """These, those that are new or whose template changed, and pages that may need a look.

        `rules` is the version of the rules for landing pages.
        """
        either: list[dict[str, Any]] = [
            {"holding": d.Holding.PAGE, "search.rules": {"$ne": rules}},
            {"holding": d.Holding.LINKED, "search": None},
            {"search.unfinished": {"$gt": 0}},
            {"turn": {"$lt": max(tist, 1) * d.RANKS}},
            {"turn": {"$lt": or_failed_before * d.RANKS}, **_FAILING},
        ]
        return self.fobis.scan(where={"$or": either})

    def fobis_tried(self, urls: Iterable[str]) -> dict[str, d.Fobi]:
        """Those that we or a witness ever tried."""
        return self.fobis.many(urls, {"holding": {"$ne": d.Holding.UNTRIED}})

    def fobis_as_pages(self) -> Iterator[list[d.Fobi]]:
        """Those of which only a page is held."""
        return self.fobis.scan(where={"holding": d.Holding.PAGE})

    def template_paths(self, handles: Sequence[str]) -> dict[str, str]:
        """The path of each template's last version. Nothing else of it is decoded."""
        paths = {}
        for batch in for_queries(set(handles)):
            query = {"_id": {"$in": batch}}
            for tobi in self.tobis.collection.find(query, ["states.path"], batch_size=len(batch)):
                for state in tobi.get("states", ()):
                    if state:
                        paths[tobi["_id"]] = state["path"]
        return paths

    def fobis_failing(self) -> Iterator[list[d.Fobi]]:
        return self.fobis.scan(where=_FAILING)

    def tobis_under(self, prefix: str) -> Iterator[list[d.Tobi]]:
        """A handle and those below it, or with a final `*` all that start alike."""
        if not prefix.endswith("*") and (tobi := self.tobis.get(prefix)):
            yield [tobi]
        yield from self.tobis.scan(prefix[:-1] if prefix.endswith("*") else prefix + ":")

    def tobis_noted(self, after: int, until: int) -> Iterator[list[d.Tobi]]:
        return self.tobis.scan(where={"states": _between(after, until)})

    def fobis_noted(self, after: int, until: int) -> Iterator[list[d.Fobi]]:
        return self.fobis.scan(where={"captures": _between(after, until)})

    def snapshot_until(self, tist: int) -> Snapshot | None:
        found = self.snapshot_entries.find({"_id": {"$lt": f"{tist + 1:012}"}}, [("_id", -1)], 1)
        return found[0].snapshot if found else None

    def first_snapshot(self) -> Snapshot | None:
        return next((entry.snapshot for entry in self.snapshot_entries.page(limit=1)), None)

    def fobis_untexted(self, after: str, limit: int) -> list[d.Fobi]:
        return self.fobis.find({"untexted": True, "_id": {"$gt": after}}, [("_id", 1)], limit)

    def fobis_only_here(self, after: str, limit: int) -> list[d.Fobi]:
        return self.fobis.find({"holding": "lost", "_id": {"$gt": after}}, [("_id", 1)], limit)

    def remarks_on(self, sha256s: Sequence[str]) -> list[d.Remarks]:
        return self.remarks.find({"sha256": {"$in": sha256s}}, [("_id", 1)])

    def tally(self, group: str, key: str = "") -> dict[str, int]:
        found = self.tallies.get(f"{group} {key}")
        return found.counts if found else {}

    def most_failing(self, group: str, limit: int) -> list[d.Tally]:
        return self.most(group, "failing", limit)

    def most(self, group: str, count: str, limit: int) -> list[d.Tally]:
        """A group's tallies that have this count, the highest first."""
        query = {"group": group, f"counts.{count}": {"$gt": 0}}
        return self.tallies.find(query, [(f"counts.{count}", -1)], limit)


def _between(after: int, until: int) -> dict[str, Any]:
    return {"$elemMatch": {"tist": {"$gt": after, "$lte": until}}}
