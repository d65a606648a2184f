"""A small archive with some of everything, and ways to harm it."""

import gzip
import hashlib
import json
import os
import shutil
import subprocess
from urllib.parse import unquote

from archec.model.events import Kept, Symlinked
from archec.store.store import Store
from tests.support.folder import paper
from tests.support.http import redirect
from tests.support.pdfs import pdf

ONE, TWO, THREE, FOUR = (f"RePEc:abc:wpaper:{number}" for number in (1, 2, 3, 4))


def publish(folder, server):
    """Paper 2 is a duplicate of 1, 3 redirects, and 4 is a dead link."""
    server["/1.pdf"] = server["/2.pdf"] = pdf("twins")
    server["/old"], server["/3.pdf"] = redirect("/3.pdf"), pdf("moved")
    links = {1: "/1.pdf", 2: "/2.pdf", 3: "/old", 4: "/gone"}
    files = {f"abc/wpaper/{n}.rdf": paper(n, server.url(link)) for n, link in links.items()}
    folder.publish(files)
    return files


def gather_thrice(folder, server):
    """Three journals: an old tarball, today's papers, and a revision of paper 3."""
    folder.load("2005-01-13", {"abc/wpaper/1.rdf": paper(1, title="Old")})
    publish(folder, server)
    folder.archive.gather(text=False)
    server["/3.pdf"] = pdf("moved and revised")
    folder.archive.gather(text=False)


def holdings(folder):
    """The versions and losses of every template and file, whenever they were noted."""
    index = folder.index
    found = {t.id: [s.sha256 for s in t.states] for batch in index.tobis.scan() for t in batch}
    for fobi in (fobi for batch in index.fobis.scan() for fobi in batch):
        found[fobi.id] = [(capture.sha256, capture.text) for capture in fobi.captures]
    return found


def stored(store, end):
    """The latest file or symlink whose id or path ends like this."""
    events = (event for each in Store.open(store).journals() for _, event in each.events())
    paths = [event.path for event in events if isinstance(event, Kept | Symlinked)]
    return store / next(path for path in reversed(paths) if unquote(path).endswith(end))


def journal(store, sequence):
    return next(j.path for j in Store.open(store).journals() if j.sequence == sequence)


def spare_of(journal):
    return journal.parents[1] / "spare" / journal.name


def in_both_copies(journal, harm):
    """Harm a journal, and make its spare just like it. Returns what `harm` does."""
    result = harm(journal)
    spare_of(journal).unlink(missing_ok=True)
    if journal.exists():
        shutil.copyfile(journal, spare_of(journal))
    return result


def lose(store, sequence):
    """Delete both copies of a journal."""
    for path in store.glob(f"[js]*/{sequence:08}-*"):
        path.unlink()


def copy_tree(source, target):
    subprocess.run(["cp", "-a", source, target], check=True)
    return target


def overwrite(path, data):
    """In place, as rot does it: every hard link sees it."""
    path.chmod(0o644)
    path.write_bytes(data)


def flip_bit(path, at=-20):
    data = bytearray(path.read_bytes())
    data[at] ^= 1
    overwrite(path, data)


def edit(path, old, new, reseal=False):
    """Change a journal's text. With `reseal`, forge a seal that fits."""
    text = gzip.decompress(path.read_bytes())
    assert old in text
    *lines, seal = text.replace(old, new).splitlines(keepends=True)
    if reseal:
        sha256 = hashlib.sha256(b"".join(lines)).hexdigest()
        seal = seal.replace(json.loads(seal)["sha256"].encode(), sha256.encode())
    overwrite(path, gzip.compress(b"".join([*lines, seal])))


def unseal(path):
    """Make a journal what it was just before its seal, as if its run had been killed."""
    lines = gzip.decompress(path.read_bytes()).splitlines(keepends=True)
    path.unlink()
    spare_of(path).unlink(missing_ok=True)
    path.with_suffix("").write_bytes(b"".join(lines[:-1]))
    return path.with_suffix("")


def shape(store):
    """Every object's bytes or target, and which are hard links of each other."""
    entries, inodes = {}, {}
    for path in sorted(store.glob("[0-9][0-9][0-9]/**/*")):
        name = str(path.relative_to(store))
        if path.is_symlink():
            entries[name] = os.readlink(path)
        elif path.is_file():
            entries[name] = path.read_bytes(), inodes.setdefault(path.stat().st_ino, name)
    return entries


def faults(summary):
    return sorted({finding.fault.value for finding in summary.findings})


def assert_clean(archive):
    summary = archive.verify()
    assert (summary.findings, summary.attention, summary.complete) == ((), (), True), summary
    return summary
