"""A directory as a source. Links in it are not followed."""

import os
import re
import stat
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from archec import paths
from archec.errors import SourceError, UsageError
from archec.formats import registry
from archec.progress import Progress
from archec.sources.tree import VERSION_CONTROL, Entry, Tree, Unreadable, fingerprint
from archec.store import disk


class Directory(Tree):
    def __init__(
        self, source: str, root: Path, avoid: Iterable[Path] = (), only: Sequence[str] = ()
    ) -> None:
        """`avoid` names folders of our own that may lie inside. `only` names single files."""
        super().__init__(source, paths.from_os(str(root)))
        self._root = os.path.realpath(root)
        self._avoid = {os.path.realpath(path) for path in avoid}
        self.only = tuple(only)
        try:
            archive = _sole_archive(self._root)
        except (FileNotFoundError, NotADirectoryError):
            raise UsageError(
                f"there is no directory {root}. Name a tarball with -f, or a copy of RePEc with "
                "--rdir or ReDIF_directory, or run `archec mirror`."
            ) from None
        except OSError as error:
            raise SourceError(f"cannot read {root}: {error.strerror}.") from None
        self.partial = bool(archive)
        self._above = archive + "/" if archive else ""
        if not any(registry.is_metadata(entry.path) for entry in self.entries(Progress())):
            raise SourceError(f"{root} holds no metadata file (such as *.rdf) that can be read.")

    def entries(self, progress: Progress) -> Iterator[Entry]:
        self.unread.clear()
        waiting = [(f"{self._root}/{paths.to_os(path)}", path) for path in self.only]
        waiting = waiting or self._listing(self._root, self._above)
        while waiting:
            location, path = waiting.pop()
            try:
                status = os.lstat(location)
            except FileNotFoundError:
                continue
            except OSError as error:
                self.unread |= dict.fromkeys((path, path + "/"), str(error.strerror))
                continue
            if stat.S_ISREG(status.st_mode):
                read = partial(_read, location)
                yield Entry(path, int(status.st_mtime), read, "", fingerprint(status))
            elif not stat.S_ISDIR(status.st_mode):
                self._skip_link(path)
                progress.warn(f"{path} is a link or a special file, and is skipped.")
            elif os.path.basename(location) not in VERSION_CONTROL and location not in self._avoid:
                waiting += self._listing(location, path + "/")

    def _listing(self, location: str, prefix: str) -> list[tuple[str, str]]:
        try:
            names = sorted(os.listdir(location), reverse=True)
        except OSError as error:
            if location == self._root:
                raise SourceError(f"cannot read {location}: {error.strerror}.") from None
            self.unread[prefix] = str(error.strerror)
            return []
        if location != self._root:
            self.folders.add(prefix)
        return [(f"{location}/{name}", prefix + paths.from_os(name)) for name in names]


def _read(location: str) -> Iterator[bytes]:
    try:
        yield from disk.chunks(location)
    except OSError as error:
        raise Unreadable(error.strerror) from error


def _sole_archive(root: str) -> str:
    """The archive's code, if this is one archive's own folder rather than a tree of them."""
    names = [name.lower() for name in os.listdir(root)]
    codes = {m[1] for n in names if (m := re.fullmatch(r"([a-z]{3})(arch|seri)\.(rdf|redif)", n))}
    if "remo" in names or "repec" in names or any(code in names for code in codes):
        return ""
    folder = os.path.basename(root).lower()
    if folder in codes or (folder == "all" and codes):
        return folder
    return codes.pop() if len(codes) == 1 else ""
