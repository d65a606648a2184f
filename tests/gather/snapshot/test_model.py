"""Random histories, loaded in random order, against a model that knows only date order."""

import hashlib
import random
from dataclasses import dataclass

import pytest

from archec import NotFoundError, tists
from archec.model import timeline
from tests.support.folder import as_bytes, paper

FILES = ("abc/wpaper/a.rdf", "abc/wpaper/b.rdf", "all/abcseri.rdf", "xyz/wpaper/a.rdf")
NUMBERS = range(5)


@dataclass
class Snapshot:
    date: str
    files: dict
    """By path, a list of (number, title)."""
    partial: bool

    @property
    def tist(self):
        return tists.parse(self.date, end=False)


def template(number, title):
    return paper(number, f"http://example.org/{number}{title}.pdf", title=title)


def rendered(files):
    return {path: "\n".join(template(*t) for t in held) for path, held in files.items()}


def random_history(rng, length=7):
    files, history = {}, []
    for year in range(1998, 1998 + length):
        for _ in range(rng.randint(0, 4) if files else 6):
            path, action = rng.choice(FILES), rng.choice("aaaeedmx")
            held = files[path] = list(files.get(path, ()))
            position = rng.randrange(len(held)) if held else None
            if action == "x":
                del files[path]
            elif action == "a" or position is None:
                held.append((rng.choice(NUMBERS), rng.choice("AB")))
            elif action == "e":
                held[position] = held[position][0], rng.choice("ABC")
            elif action == "d":
                del held[position]
            else:
                moved, target = held.pop(position), rng.choice(FILES)
                files[target] = [*files.get(target, ()), moved]
        files = files or {FILES[0]: []}
        partial = rng.random() < 0.3
        archive = rng.choice(sorted(files))[:3] if partial else ""
        shown = {path: held for path, held in files.items() if path.startswith(archive)}
        history.append(Snapshot(f"{year}-01-01", shown, partial))
    return history


def model(history):
    """The tree at each snapshot's tist, and each handle's incidences."""
    trees, incidences, tree, before = {}, {number: [] for number in NUMBERS}, {}, {}
    for snapshot in sorted(history, key=lambda s: s.date):
        archives = {path[:3] for path in snapshot.files}
        outside = {p: held for p, held in tree.items() if p[:3] not in archives}
        tree = trees[snapshot.tist] = (outside if snapshot.partial else {}) | snapshot.files
        ranked = sorted(tree, key=lambda path: (not path.startswith("all/"), path))
        live = {number: title for path in ranked for number, title in tree[path]}
        for number in NUMBERS:
            if live.get(number) != before.get(number):
                kind = "changed" if number in before else "appeared"
                md5 = hashlib.md5(template(number, live.get(number)).encode()).hexdigest()
                entry = (kind, md5) if number in live else ("lost", None)
                incidences[number].append((snapshot.tist, *entry))
        before = live
    return trees, incidences


def histories(folder):
    found = {}
    for number in NUMBERS:
        try:
            entries = folder.archive.history(f"RePEc:abc:wpaper:{number}")
        except NotFoundError:
            entries = []
        found[number] = [(entry.tist, entry.kind, entry.md5) for entry in entries]
        for entry in (entry for entry in entries if entry.path):
            assert entry.path.replace("/", "")[:10] == f"{entry.tist:010}"[::-1]
            assert hashlib.md5((folder.store / entry.path).read_bytes()).hexdigest() == entry.md5
    return found


def load(folder, snapshot):
    return folder.load(snapshot.date, rendered(snapshot.files), partial=snapshot.partial)


def contents(index):
    return {name: list(table.collection.find().sort("_id")) for name, table in index.tables.items()}


def without_zeros(tallies):
    counts = {t["_id"]: {k: n for k, n in t["counts"].items() if n} for t in tallies}
    return {id: found for id, found in counts.items() if found}


@pytest.mark.parametrize("seed", range(12))
def test_any_order_agrees_with_the_model_before_and_after_reindex(folder, seed):
    rng = random.Random(seed)
    history = random_history(rng)
    rng.shuffle(history)
    for count, snapshot in enumerate(history, 1):
        load(folder, snapshot)
        assert histories(folder) == model(history[:count])[1]
    trees, incidences = model(history)
    for tist, tree in trees.items():
        assert folder.restored(tist) == as_bytes(rendered(tree))
    live = sum(bool(found) and found[-1][1] != "lost" for found in incidences.values())
    assert folder.archive.status().coverage.templates == live

    before = contents(folder.index)
    folder.archive.reindex()
    after = contents(folder.index)
    assert without_zeros(after.pop("tallies")) == without_zeros(before.pop("tallies"))
    assert after == before
    assert histories(folder) == incidences


@pytest.mark.parametrize("seed", range(100, 106))
def test_the_guard_judges_as_it_would_in_date_order(make_folder, monkeypatch, seed):
    monkeypatch.setattr(timeline, "GUARD_FLOOR", 0)
    monkeypatch.setattr(timeline, "GUARD_SHARE", 0.3)
    rng = random.Random(seed)
    history = random_history(rng)
    history[3].files = {FILES[0]: [(0, "A")]}
    ordered, shuffled = make_folder(), make_folder()
    for snapshot in history:
        load(ordered, snapshot)
    for snapshot in rng.sample(history, len(history)):
        load(shuffled, snapshot)

    def verdicts(folder):
        return [(s.tist, s.guarded, s.counts) for s in folder.index.snapshots().all]

    assert verdicts(shuffled) == verdicts(ordered)
    assert histories(shuffled) == histories(ordered)
    assert {counts.lost for _, guarded, counts in verdicts(shuffled) if guarded} == {0}
    for snapshot in history:
        assert shuffled.restored(snapshot.tist) == ordered.restored(snapshot.tist)
