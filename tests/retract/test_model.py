"""Random histories with random retractions and undos, against a store that never had those runs."""

import csv
import itertools
import random
import shutil
from dataclasses import dataclass, field

import pytest

from archec import NotFoundError
from archec.model import timeline
from tests.support.folder import paper, read_tree
from tests.support.http import document, reply
from tests.support.pdfs import pdf
from tests.support.stores import assert_clean

FILES = ("abc/wpaper/a.rdf", "abc/wpaper/b.rdf", "all/abcseri.rdf", "xyz/wpaper/a.rdf")
NUMBERS = range(5)
PATHS = ("/0", "/1", "/2", "/page", "/behind")
PAGE = '<html><meta name="citation_pdf_url" content="/behind"><p>Abstract {}</p></html>'


@dataclass
class Run:
    """One command, with all that it needs to be done again in another folder."""

    day: str
    files: dict = field(default_factory=dict)
    date: str = ""
    """The tarball's. Without one, the files are a directory, and the web is fetched."""
    options: dict = field(default_factory=dict)
    web: dict = field(default_factory=dict)
    text: bool = False

    def do(self, folder, server, clock):
        clock(self.day)
        if self.date:
            return folder.load(self.date, self.files, text=self.text, **self.options)
        server.routes |= self.web
        folder.publish(self.files)
        return folder.archive.gather(text=self.text, **self.options)


def random_files(rng, server, held):
    """Change a few templates in `held`. Every URL that is served is named in every tree."""
    for _ in range(rng.randint(1, 3) if held else 7):
        path, action = rng.choice(FILES), rng.choice("aaaeedx")
        templates = held[path] = list(held.get(path, ()))
        if action == "x":
            del held[path]
        elif action == "a" or not templates:
            templates.append((rng.choice([*NUMBERS, ""]), rng.choice("AB")))
        elif action == "e":
            templates[0] = templates[0][0], rng.choice("ABC")
        else:
            templates.pop()
    files = {path: "\n".join(itertools.starmap(template, found)) for path, found in held.items()}
    return files | {"abc/web.rdf": paper("web", *map(server.url, PATHS[:-1]))}


def template(number, title):
    text = paper(number, f"http://unfetched.example/{number}{title}.pdf", title=title)
    return text if number != "" else text.rpartition("Handle:")[0]


def random_web(rng):
    def answer(path):
        if rng.random() < 0.2:
            return reply(status=rng.choice([404, 404, 403]))
        body = pdf(f"{path} {rng.choice('AAB')}")
        return reply(body) if path == "/0" else document(body)  # Only `/0` never answers 304.

    return {path: answer(path) for path in PATHS} | {"/page": PAGE.format(1)}


def answers(folder, server, times):
    """Every answer, and what other programs may rely on in the index."""
    archive, found = folder.archive, {}
    ids = [f"RePEc:abc:wpaper:{n}" for n in NUMBERS] + [server.url(path) for path in PATHS]
    for id in ids:
        try:
            found[id] = archive.history(id)
        except NotFoundError:
            found[id] = None
    for at in times:
        dest = folder.root / "restored"
        shutil.rmtree(dest, ignore_errors=True)
        try:
            archive.restore(dest, at=at)
        except NotFoundError:
            continue
        with (dest / "manifest.csv").open() as manifest:
            found[at] = read_tree(dest), list(csv.reader(manifest)), list(archive.diff(at, "2100"))
    status = archive.status()
    found["status"] = (
        (status.coverage, status.template_versions, status.file_versions, status.bytes_held),
        (status.first_snapshot, status.last_snapshot, status.failures),
    )
    found["snapshots"] = [
        (s.tist, s.scope, s.counts, s.guarded) for s in archive.snapshots() if not s.retracted
    ]
    fields = ["tists", "found", "lost", "location", "handles", "captures.tist", "captures.path"]
    for name in ("mi", "mo", "vi", "vo"):
        found[name] = list(folder.index.database[name].find({}, fields).sort("_id"))
    for document_ in found["mi"]:
        del document_["found"]  # A directory's files have the times at which the test wrote them.
    return found


@pytest.mark.parametrize("seed", range(4))
def test_every_answer_is_that_of_a_store_without_the_retracted_runs(
    make_folder, server, clock, monkeypatch, seed
):
    monkeypatch.setattr(timeline, "GUARD_FLOOR", 1)
    monkeypatch.setattr(timeline, "GUARD_SHARE", 0.3)
    rng, folder, held = random.Random(seed), make_folder(), {}
    days = (f"2020-{month:02}-{day}" for month in range(1, 13) for day in (10, 20))
    years = rng.sample(range(2000, 2019), 12)
    runs, targets = {}, {}

    def retracted():
        gone = set()
        for number in sorted(targets, reverse=True):
            gone |= set() if number in gone else targets[number]
        return gone

    for number in range(1, 13):
        standing = sorted({*runs, *targets} - retracted())
        if number > 4 and standing and rng.random() < 0.5:
            undoable = [run for run in standing if run in targets]
            pool = undoable if undoable and rng.random() < 0.4 else standing
            targets[number] = set(rng.sample(pool, min(len(pool), rng.randint(1, 2))))
            clock(next(days))
            (first, *others) = targets[number]
            if not others and first in runs and runs[first].date:
                summary = folder.archive.retract(snapshot=runs[first].date, reason="a test")
            else:
                summary = folder.archive.retract(run=targets[number], reason="a test")
            assert summary.run == number
            continue
        run = runs[number] = Run(next(days), random_files(rng, server, held), text=seed % 3 == 0)
        if rng.random() < 0.5:
            run.date, run.options = f"{years.pop()}-01-01", {"partial": rng.random() < 0.3}
        else:
            run.web, run.options = random_web(rng), {"only": server.url("/")}
        run.do(folder, server, clock)

    never = make_folder()
    never.run("init")
    for number in sorted(runs.keys() - retracted()):
        runs[number].do(never, server, clock)
    times = [run.date or run.day for run in runs.values()]
    expected = answers(never, server, times)
    found = answers(folder, server, times)
    assert found.keys() == expected.keys()
    for key in reversed(expected):
        assert found[key] == expected[key], key
    assert {run.sequence for run in folder.archive.runs() if run.retracted} <= retracted()
    assert_clean(folder.archive)
