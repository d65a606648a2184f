"""Writes a BagIt 1.0 bag (RFC 8493), whose payload is what `restore` writes."""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from archec import paths, spreadsheets, tists
from archec.progress import Progress
from archec.query import restore
from archec.query.manifest import RestoreSummary
from archec.query.reader import Reader
from archec.store import disk
from archec.units import show_size
from archec.version import __version__

# The RFC escapes `%` in a manifest, and the Library of Congress's tool does not unescape it. Nor
# can a manifest hold a name that is not UTF-8, or, for that tool, line breaks or a final space.
_AWKWARD = re.compile(r"[%\0-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]|\s\Z")
_MAX_STEM = 240
_TAG_FILES = ("bagit.txt", "bag-info.txt", "manifest-sha256.txt", "renamed.csv")
_TAG_MANIFEST = "tagmanifest-sha256.txt"

_Row = Callable[[Iterable[object]], None]


def write_bag(
    reader: Reader,
    dest: Path,
    at: tists.Time | None,
    only: Sequence[str],
    strict: bool,
    include_withheld: bool,
    progress: Progress,
) -> RestoreSummary:
    """Restore into `dest/data`, then add the tag files that make `dest` a bag."""
    summary = restore.restore(reader, dest / "data", at, only, strict, include_withheld, progress)
    try:
        _write_tag_files(reader, dest, only, summary, progress)
    except BaseException:
        # No manifest may vouch for an export that broke off.
        for name in (*_TAG_FILES, _TAG_MANIFEST, "data/manifest.csv"):
            (dest / name).unlink(missing_ok=True)
        raise
    return summary


def _write_tag_files(
    reader: Reader, dest: Path, only: Sequence[str], summary: RestoreSummary, progress: Progress
) -> None:
    progress.stage("Writing the manifest", size=summary.bytes_written)
    count = size = 0
    with (
        (dest / "manifest-sha256.txt").open("x", encoding="utf-8") as manifest,
        (dest / "renamed.csv").open("x", encoding="utf-8", newline="") as renamed,
    ):
        row = spreadsheets.writer(renamed)
        row(("path", "original_name"))
        for path in _payload(dest, "data", row):
            manifest.write(_entry(dest, path))
            length = os.stat(dest / path).st_size
            count, size = count + 1, size + length
            progress.advance(1, length)
    about = f"{', '.join(only) or 'All'}, from the snapshot of {tists.show(summary.snapshot)}"
    info = {
        "Bagging-Date": tists.iso(tists.now())[:10],
        "Bag-Software-Agent": f"ArchEc {__version__}",
        "Bag-Size": show_size(size),
        "Payload-Oxum": f"{size}.{count}",
        "External-Description": " ".join(about.split()),
        "Internal-Sender-Identifier": " ".join(reader.store.id.split()),
    }
    text = "".join(f"{name}: {value}\n" for name, value in info.items())
    (dest / "bag-info.txt").write_text(text, "utf-8", "replace")
    # Only this file makes the folder a bag, so an export that broke off is none.
    (dest / "bagit.txt").write_text("BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n")
    (dest / _TAG_MANIFEST).write_text("".join(_entry(dest, name) for name in _TAG_FILES))


def _entry(dest: Path, path: str) -> str:
    """Return a manifest's line for a file, hashing it as it lies in the bag."""
    if not (sha256 := disk.sha256_of(dest / path)):
        raise OSError(5, f"{path} cannot be read back")
    return f"{sha256}  {path}\n"


def _payload(dest: Path, top: str, renamed: _Row) -> Iterator[str]:
    """Yield every payload file's path, after renaming those that BagIt tools cannot read."""
    folders = [top]
    while folders:
        folder = folders.pop()
        for name in sorted(os.listdir(dest / folder)):
            path = f"{folder}/{name}"
            if _AWKWARD.search(name):
                path = _free_path(dest, folder, _AWKWARD.sub("_", name))
                os.rename(dest / folder / name, dest / path)
                renamed((path, paths.from_os(name)))
            if os.path.isdir(dest / path):
                folders.append(path)
            else:
                yield path


def _free_path(dest: Path, folder: str, name: str) -> str:
    """Return a path for `name` in `folder`, numbered if the name is taken."""
    end = name.encode()[-_MAX_STEM:].decode(errors="ignore")
    names = itertools.chain([name], (f"{number}_{end}" for number in itertools.count(2)))
    return next(f"{folder}/{n}" for n in names if not os.path.lexists(dest / folder / n))
