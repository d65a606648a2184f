"""A snapshot's scope: the source files that it speaks for. Within it, what it lacks is lost."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, islice

from archec.batches import batched
from archec.errors import SourceError
from archec.formats import registry
from archec.gather.snapshot.inventory import Inventory
from archec.index.index import Index
from archec.model.events import Scope, Snapshot
from archec.model.timeline import archive_folder, at, covers
from archec.sources.tree import ANYWHERE, Tree, key_of
from archec.units import show_count

MAX_EMPTIED_FOLDER = 20
"""A folder within an archive that had more files or templates, and has none, is not believed."""

_MAX_LOOSE_FILES = 1000


@dataclass(frozen=True)
class Scopes:
    scope: Scope
    holds: Scope
    """The scope that the snapshot has if it is declared partial."""
    alerts: list[str]


@dataclass
class _Contents:
    archives: set[str] = field(default_factory=set)
    loose: set[str] = field(default_factory=set)
    """The keys of files outside any archive, such as a README."""
    folders: set[str] = field(default_factory=set)
    """The paths of the folders that have a metadata file at any depth."""
    archives_with_metadata: set[str] = field(default_factory=set)


def settle(index: Index, tree: Tree, snapshot: Snapshot, inventory: Inventory) -> Scopes:
    """Work out the scope of a tree that was read, and note in the inventory what it lacks."""
    contents = _contents(inventory)
    if not contents.archives_with_metadata:
        raise SourceError(f"{tree.origin} holds no metadata file (such as *.rdf).")
    gaps = {key_of(path) for path in tree.unread}
    alerts = [
        f"cannot read {path} in {tree.origin}: {reason}. Nothing in it was marked lost."
        for path, reason in tree.unread.items()
    ]
    scope, _ = _scopes(tree, contents, gaps)
    inventory.note_missing(files_in(index, snapshot.source, scope))
    if not snapshot.accept_losses and not tree.only:
        advice = "If it is right as it is, gather it again with --accept-losses."
        for path, reason in tree.damaged.items():
            gaps.add(key_of(path))
            alerts.append(
                f"{path} in {tree.origin} {reason}, so it was not noted and nothing in it was "
                f"marked lost. Copy the tarball again and rerun. {advice}"
            )
        for path, reason, files, keys in _doubts(index, tree, snapshot, inventory, contents):
            gaps |= keys
            if files:
                where = f"{path} in {tree.origin}" if path else tree.origin
                alerts.append(
                    f"{where} {reason}, and lacks "
                    f"{show_count(files, 'source file')} that it had. Nothing was marked lost. "
                    f"Mount the disk or mend the copy, and rerun. {advice}"
                )
        for archive, files in _blanked_archives(index, snapshot, inventory):
            gaps.add(f"{archive}/")
            alerts.append(
                f"the archive {archive} in {tree.origin} has {show_count(files, 'source file')} "
                "that had content and have no bytes now. Nothing in it was noted or marked lost. "
                f"Mend the copy, and rerun. {advice}"
            )
    return Scopes(*_scopes(tree, contents, gaps), alerts)


def files_in(index: Index, source: str, scope: Scope) -> Iterator[str]:
    """The ids of all source files ever seen within a scope."""
    for start in [""] if scope.whole else [f"{archive}/" for archive in sorted(scope.archives)]:
        ids = index.file_ids(f"{source}:{start}")
        yield from (id for id in ids if covers(scope, id)) if scope.unread else ids
    yield from (id for key in sorted(scope.files) if covers(scope, id := f"{source}:{key}"))


def _contents(inventory: Inventory) -> _Contents:
    contents, folders = _Contents(), set()
    for file, path in inventory.paths():
        folder = path[: path.rfind("/") + 1]
        if folder in folders and file[file.index(":") + 1] != "/":
            continue  # Another file has said all there is to say about this folder.
        archive, _, rest = file.partition(":")[2].partition("/")
        metadata = registry.is_metadata(rest)
        if metadata:
            folders.add(folder)
            contents.archives_with_metadata.add(archive)
        if archive or metadata or len(contents.loose) == _MAX_LOOSE_FILES:
            contents.archives.add(archive)
        else:
            contents.loose.add("/" + rest)
    contents.folders = {parent for folder in folders for parent in _parents(folder)}
    return contents


def _scopes(tree: Tree, contents: _Contents, gaps: set[str]) -> tuple[Scope, Scope]:
    unread = tuple(sorted(gaps))
    holds = Scope(
        archives=frozenset(contents.archives), files=frozenset(contents.loose), unread=unread
    )
    if tree.only:
        return Scope(files=frozenset(map(key_of, tree.only)), unread=unread), holds
    # An unread folder outside any archive may hold whole archives.
    blind = any(gap.startswith("/") and gap.endswith("/") for gap in gaps)
    return holds if tree.partial or blind else Scope(whole=True, unread=unread), holds


def _doubts(
    index: Index, tree: Tree, snapshot: Snapshot, inventory: Inventory, contents: _Contents
) -> Iterator[tuple[str, str, int, set[str]]]:
    """Find the places whose files may be missing only from this copy: an unmounted disk, say.

    Each comes as its path, the reason, how many files it lacks, and the keys to leave unread.
    """
    suspects = dict.fromkeys(tree.folders - contents.folders, "is empty") | tree.doubtful
    # An empty second path to an archive says nothing of the archive that is there.
    present = {f"{archive}/" for archive in contents.archives_with_metadata}
    by_key = {key: path for path in suspects if (key := key_of(path)) not in present}
    counts: Counter[str] = Counter()
    gaps: dict[str, set[str]] = defaultdict(set)
    first_files: dict[str, list[str]] = defaultdict(list)
    for key, path in _missing_files(index, snapshot.tist, inventory) if suspects else ():
        # The same file may have lain under another path, so both its key and its path are tried.
        places = [by_key.get(parent) for parent in (*_parents(key), key)] + _parents(path)
        # A folder that has nothing but a link seems empty too, and the link is the surer sign.
        if found := [place for place in (*places, ANYWHERE) if place and place in suspects]:
            place = min(found, key=lambda place: place not in tree.doubtful)
            counts[place] += 1
            if counts[place] <= MAX_EMPTIED_FOLDER:
                first_files[place].append(f"{snapshot.source}:{key}")
            gaps[place].add(_gap(place, key, contents))
    for place, reason in sorted(suspects.items()):
        archive, _, within = key_of(place).partition("/")
        is_emptied_folder = archive and within and place not in tree.doubtful
        is_small = is_emptied_folder and counts[place] <= MAX_EMPTIED_FOLDER
        if counts[place] and not (is_small and _had_few_templates(index, first_files[place])):
            yield place.rstrip("/"), reason, counts[place], gaps[place]
        elif archive and not within and archive not in contents.archives:
            # Nothing is held of it so far. An older tarball that is filled in may change that.
            yield place, reason, 0, {f"{archive}/"}


def _blanked_archives(
    index: Index, snapshot: Snapshot, inventory: Inventory
) -> Iterator[tuple[str, int]]:
    """Find the archives whose files were cut to nothing, as a copy onto a full disk leaves them.

    A maintainer may empty a file, so it takes many, or several that are all the archive has.
    """
    blanked: Counter[str] = Counter()
    for ids in batched(filter(registry.is_metadata, inventory.empty_files())):
        for id, file in index.files.many(ids).items():
            sighting = at(file.sightings, snapshot.tist)
            if sighting and any(member.size for member in sighting.members):
                blanked[archive_folder(id)] += 1
    for archive, count in sorted(blanked.items()):
        filled = inventory.filled_files(f"{snapshot.source}:{archive}/")
        is_all = count > 1 and not any(map(registry.is_metadata, filled))
        if archive and (is_all or count > MAX_EMPTIED_FOLDER):
            yield archive, count


def _had_few_templates(index: Index, files: list[str]) -> bool:
    return not any(islice(index.copies_in(files), MAX_EMPTIED_FOLDER, None))


def _missing_files(index: Index, tist: int, inventory: Inventory) -> Iterator[tuple[str, str]]:
    """Key and path of each metadata file that was there before `tist`, and is not in the tree."""
    for ids in batched(filter(registry.is_metadata, inventory.missing())):
        for id, file in index.files.many(ids).items():
            if (sighting := at(file.sightings, tist)) and sighting.members:
                yield id.partition(":")[2], sighting.members[0].path


def _gap(place: str, key: str, contents: _Contents) -> str:
    """What to leave unread for a missing file: as much as can be named without hiding a file."""
    archive = key.partition("/")[0]
    if archive and archive not in contents.archives_with_metadata:
        return f"{archive}/"
    folder = key_of(place)
    is_hollow = place not in contents.folders and folder.partition("/")[2].endswith("/")
    return folder if archive and is_hollow and key.startswith(folder) else key


def _parents(path: str) -> list[str]:
    """`a/b/c` gives `a/` and `a/b/`."""
    return list(accumulate(part + "/" for part in path.split("/")[:-1]))
