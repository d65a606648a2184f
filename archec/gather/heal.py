"""Heals the damage that audits have found, from whatever a gathering has at hand.

That is the store's own second copies, today's source tree, the source file that a template was cut
from, and the web. A file is replaced only by bytes with its journalled hash, so nothing new is
journalled: the repair is logged in `audit/`, and the bad file goes to `set-aside/`.
"""

import hashlib
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from archec import paths
from archec.fetch.jobs import Body
from archec.formats import code_pages, registry
from archec.index import stored_names
from archec.index.documents import Fobi, SourceFile, Tobi
from archec.model.records import Template
from archec.runs.writer import Writer
from archec.store import audit, chain, disk, intake, spares
from archec.store.audit import Damage
from archec.store.store import MARKER
from archec.units import show_count


class Healer:
    """Knows the damaged files by hash, and mends them when their bytes turn up."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._store, self._index = writer, writer.store, writer.index
        self._log = audit.Log(writer.store, "heal")
        self._wanted: dict[str, list[Damage]] = defaultdict(list)
        self._urls: dict[str, int] = {}
        """For each URL that once gave wanted bytes, the newest run when they were missed."""
        self._healed: set[str] = set()

    def heal_from_disk(self, trees: Mapping[str, Path]) -> None:
        """Mend all that needs no request. `trees` has today's folder of each source."""
        if not (known := audit.read_damage(self._store)):
            return
        self._writer.report.progress.stage("Healing known damage")
        try:
            for damage in known:
                self._writer.check()
                self._begin_with(damage)
            self._from_second_copies()
            self._from_metadata(trees)
            for fobi in stored_names.fobis_with(self._index, self._wanted) if self._wanted else ():
                self._note_url(fobi)
        finally:
            self._strike_off()

    def offer(self, downloads: Iterable[Body]) -> None:
        """Mend from those downloads that have wanted bytes. They are left where they are."""
        for body in downloads:
            self._from_files(body.sha256, [body.path])
        self._strike_off()

    def due_again(self, fobis: Iterable[Fobi], everywhere: bool) -> Iterator[Fobi]:
        """Pass `fobis` on, changed so that those with wanted bytes are fetched unconditionally.

        With `everywhere`, such fobis are added if they are not among them.
        """
        if everywhere:
            yield from map(self._due, self._index.fobis.many(self._urls).values())
        yield from (self._due(fobi) if fobi.id in self._urls else fobi for fobi in fobis)

    def _strike_off(self) -> None:
        """Strike what was healed off the known damage, and say so."""
        healed, self._healed = self._healed, set()
        if healed:
            audit.note_healed(self._store, healed)
            self._writer.report.progress.note(f"Healed {show_count(len(healed), 'damaged file')}.")

    def _due(self, fobi: Fobi) -> Fobi:
        """One try comes at once. Later ones keep to the URL's schedule, to spare its server."""
        is_first_try = fobi.checked <= self._urls[fobi.id]
        current = fobi.ours.current
        if is_first_try or (current and current.sha256 in self._wanted):
            return replace(fobi, validators=None, turn=fobi.rank if is_first_try else fobi.turn)
        return fobi

    def _begin_with(self, damage: Damage) -> None:
        """Mend what needs no bytes from elsewhere, and note the rest as wanted."""
        store, location = self._store, self._store.locate(damage.path)
        if damage.path == MARKER:
            self._healed.add(MARKER)  # Opening the run has written it anew.
        elif damage.target:
            if not (os.path.islink(location) and os.readlink(location) == damage.target):
                with intake.open_intake(store) as incoming:
                    incoming.symlink(damage.path, damage.target)
                    self._note([damage.path], "the journal", incoming.place())
            self._healed.add(damage.path)
        elif not damage.sha256:
            self._heal_journal(damage.path)
        elif disk.sha256_of(location) == damage.sha256:
            self._healed.add(damage.path)
        else:
            self._wanted[damage.sha256].append(damage)

    def _heal_journal(self, path: str) -> None:
        """Copy a journal's sound copy over its other one, unless both are sealed and differ."""
        store, name = self._store, path.rpartition("/")[2]
        for journal in (j for j in store.journals() if j.gzipped.name == name):
            link = chain.read_link(store, journal)
            bad = chain.read_link(store, journal.in_file(Path(store.locate(path))))
            if link.seal and not bad.seal:
                source = str(journal.sound_copy())
                aside = intake.publish_journal(store, intake.receive_journal(store, journal))
                self._note([path], source, {path: aside})
            if link.seal and not spares.faulty_copies(store, link):
                self._healed.add(path)

    def _from_second_copies(self) -> None:
        store, held = self._store, self._index.objects.many(self._wanted)
        for sha256, damaged in list(self._wanted.items()):
            self._writer.check()
            places = [store.locate(held[sha256].path)] if sha256 in held else []
            places += [place for d in damaged for place in intake.places_aside(store, d.path)]
            self._from_files(sha256, places)

    def _from_metadata(self, trees: Mapping[str, Path]) -> None:
        """Source files come first, since templates are cut from them."""
        if self._wanted:
            for file in stored_names.source_files_with(self._index, self._wanted):
                self._writer.check()
                for sha256 in {member.sha256 for s in file.sightings for member in s.members}:
                    self._from_files(sha256, self._places_of(file, trees, sha256))
        if self._wanted:
            for tobi in stored_names.tobis_with(self._index, self._wanted):
                self._writer.check()
                self._cut_again(tobi, trees)

    def _places_of(self, file: SourceFile, trees: Mapping[str, Path], sha256: str) -> list[str]:
        """List where a source file lies today, and where it was stored with this hash."""
        members = [member for sighting in reversed(file.sightings) for member in sighting.members]
        places = [self._store.locate(m.object) for m in members if m.sha256 == sha256]
        if tree := trees.get(file.id.partition(":")[0]):
            for path in (member.path for member in members if paths.is_inside(member.path)):
                # The tree may be one archive's own folder, whose name then begins the path.
                places += [f"{tree}/{paths.to_os(p)}" for p in (path, path.partition("/")[2])]
        return [place for place in dict.fromkeys(places) if os.path.isfile(place)]

    def _cut_again(self, tobi: Tobi, trees: Mapping[str, Path]) -> None:
        """Look for a tobi's wanted versions in the source files that had them."""
        for copy in tobi.copies:
            if copy.sha256 not in self._wanted:
                continue
            file = self._index.files.get(copy.file)
            today = self._places_of(file, trees, "") if file else []
            for place in (self._store.locate(copy.object), *today):
                if copy.sha256 in self._wanted:
                    self._from_templates_in(copy.file, place, copy.encoding)

    def _from_templates_in(self, file: str, place: str, encoding: str) -> None:
        """Mend every wanted template that one source file has, so that it is parsed only once."""
        found = {}
        as_then = code_pages.for_all(encoding)
        with suppress(OSError):
            for item in registry.read_best(file, lambda: disk.chunks(place), as_then):
                if isinstance(item, Template):
                    data = item.text.encode()
                    if (sha256 := hashlib.sha256(data).hexdigest()) in self._wanted:
                        found[sha256] = data

        def stage(incoming: intake.Intake, path: str, sha256: str) -> str:
            incoming.write(path, found[sha256])
            return place

        self._mend(found, stage)

    def _from_files(self, sha256: str, places: list[str]) -> None:
        if places and sha256 in self._wanted:
            self._mend([sha256], lambda incoming, path, _: incoming.copy(path, sha256, places))

    def _mend(
        self, hashes: Iterable[str], stage: Callable[[intake.Intake, str, str], str | None]
    ) -> None:
        """Have `stage` fill the first damaged path of each hash, and link the others to it."""
        with intake.open_intake(self._store) as incoming:
            sources = {}
            for sha256 in hashes:
                first, *others = (damage.path for damage in self._wanted[sha256])
                if source := stage(incoming, first, sha256):
                    sources[sha256] = source
                    for path in others:
                        incoming.link(path, first)
            aside = incoming.place()
        for sha256, source in sources.items():
            self._note([damage.path for damage in self._wanted.pop(sha256)], source, aside)

    def _note(self, mended: list[str], source: str, aside: Mapping[str, str]) -> None:
        entries = [
            {"path": path, "from": paths.from_os(source), "set_aside": aside.get(path) or None}
            for path in mended
        ]
        self._log.write("repair", entries)
        self._healed.update(mended)
        self._writer.report.counts["healed"] += len(mended)

    def _note_url(self, fobi: Fobi) -> None:
        held = [capture.sha256 for capture in fobi.captures]
        held += [fobi.suspect.sha256] if fobi.suspect else []
        missed = [damage.after for sha256 in held for damage in self._wanted.get(sha256, ())]
        if missed and not fobi.id.startswith("urn:"):  # A deposit has no server to ask.
            self._urls[fobi.id] = max(missed)
