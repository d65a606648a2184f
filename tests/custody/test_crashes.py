"""Stop at write 1, 2, 3 and so on to the last.

A kill leaves the store and the index as they are at that instant. So one gathering is copied
before each of its writes, and each different copy is then put back and gathered again.
"""

import datetime
import errno
import itertools
import os

from archec import StoreError
from archec.model.events import Checked
from archec.store.store import Store
from tests.support.crashes import film, put_back
from tests.support.folder import as_bytes, paper, read_tree
from tests.support.http import redirect
from tests.support.pdfs import pdf
from tests.support.stores import ONE, TWO, assert_clean, holdings
from tests.support.writes import before_each_write


def test_a_gathering_stopped_at_any_write_ends_as_if_undisturbed(
    folder, server, monkeypatch, database
):
    server["/1.pdf"] = server["/twin.pdf"] = pdf()
    server["/old"] = redirect("/twin.pdf")
    old = as_bytes({"abc/1.rdf": paper(1, title="Old"), "abc/2.rdf": paper(2)})
    new = as_bytes({"abc/1.rdf": paper(1, server.url("/1.pdf"), server.url("/old"))})
    folder.load("2005-01-13", old)
    tarball = folder.tarball("2010-01-01", new)

    def gather():
        assert not folder.archive.gather(tarball, text=False).attention

    def state():
        dates = [folder.archive.history(handle) for handle in (ONE, TWO)]
        return holdings(folder), dates, folder.restored()

    images = film(folder, database, monkeypatch, gather)
    expected, seen = state(), []
    assert len(images) > 30 and any(image.torn for image in images)
    for number, image in enumerate(images):
        put_back(folder, database, image)
        if number % 3 == 0:  # Readers come first. They see a whole snapshot, and write nothing.
            before = read_tree(folder.store)
            seen.append([old, new].index(folder.restored()))
            assert folder.archive.status().template_versions == 2 + seen[-1]
            assert read_tree(folder.store) == before
            assert_clean(folder.archive)
        fetched = {event.hops[-1].url for event in folder.events(Checked)}
        server.log.clear()
        gather()
        assert state() == expected, image
        assert not fetched & {server.url(r.path) for r in server.requests() if r.status == 200}
        assert_clean(folder.archive)
        assert not list(folder.store.glob("tmp/*"))
    assert seen == sorted(seen) and (seen[0], seen[-1]) == (0, 1)


def test_a_store_that_was_half_made_is_finished(folder, monkeypatch, database):
    images = film(folder, database, monkeypatch, lambda: Store.open_or_make(folder.store))
    assert len(images) > 2
    for image in images:
        put_back(folder, database, image)
        # At that instant the working folder did not remember a store yet.
        (folder.root / "data/store.json").unlink(missing_ok=True)
        assert folder.load("2005-01-13", {"abc/1.rdf": paper(1)}).templates.new == 1
        assert_clean(folder.archive)


def test_a_write_that_finds_the_disk_full_loses_nothing(folder, monkeypatch):
    folder.load("2005-01-13", {"abc/1.rdf": paper(1)})
    for failing in itertools.count():
        files, writes = {"abc/1.rdf": paper(1, title=f"Try {failing}")}, itertools.count()
        date = str(datetime.date(2006, 1, 1) + datetime.timedelta(failing))

        def write(paths, failing=failing, writes=writes):
            is_scratch = all("/tmp/" in path.removeprefix(str(folder.store)) for path in paths)
            number = -1 if is_scratch else next(writes)
            stays_full = failing % 2
            if number == failing or (stays_full and number > failing):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        try:
            with before_each_write(folder.store, monkeypatch, write):
                folder.load(date, files)
        except StoreError as error:
            assert "No space left on device" in str(error)
        assert not folder.load(date, files).attention
        assert folder.restored(date) == {"abc/1.rdf": files["abc/1.rdf"].encode()}
        if next(writes) <= failing:
            break
    assert failing > 10
    assert len(folder.archive.history("RePEc:abc:wpaper:1")) == failing + 2
    assert_clean(folder.archive)
