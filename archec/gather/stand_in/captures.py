"""Makes versions again of the full texts that a lost run stored, each marked as unattested."""

import hashlib
from collections.abc import Iterator
from urllib.parse import unquote

from msgspec.structs import replace

from archec.formats import html, media
from archec.gather.stand_in.leftovers import Leftovers, LostRun
from archec.index import stored_names
from archec.index.index import Index
from archec.model.events import Capture, Checked, Incidence, Testified
from archec.model.media import Media
from archec.model.outcomes import Hop, Outcome
from archec.model.testimony import DEPOSIT_PREFIX
from archec.store import disk
from archec.store.store import Store


def events_for(
    store: Store, index: Index, leftovers: Leftovers, run: LostRun, tist: int, path: str
) -> Iterator[Checked | Testified]:
    """Yield an event for each URL that gave the file at `path`, by itself or through a redirect."""
    name = path.rpartition("/")[2]
    last = stored_names.id_of(index, name)
    symlinks = (link.rpartition("/")[2] for link in leftovers.symlinks_to(tist, name))
    earlier = [url for link in symlinks if (url := stored_names.id_of(index, link))]
    # A redirect that only adds or drops a final slash leaves no symlink.
    twin = last.removesuffix("/") if last.endswith("/") else f"{last}/"
    fobis = index.fobis.many([*earlier, last, twin])
    if last in fobis:
        fobis.pop(twin, None)  # If both were fetched, each has a file of its own.
    urls = sorted(fobis) or earlier or [last] * bool(last)
    capture = _capture(store, tist, path, last or next(iter(urls), ""))
    for url in urls:
        current = fobis[url].ours.current if url in fobis else None
        hops = (Hop(last, 0),) if last and last != url else ()
        if tist != run.tist or url.startswith(DEPOSIT_PREFIX):
            # Our own fetches lie under their run's tist, so this came from someone else.
            witness = f"unknown, since the journal of run {run.sequence} was lost"
            yield Testified(
                url=url,
                tist=tist,
                witness=witness,
                outcome=Outcome.OK,
                capture=replace(capture, witness=witness),
                hops=hops,
                link=capture.link,
            )
        elif not (current and current.sha256 == capture.sha256):
            yield Checked(
                url=url,
                fetched=tist,
                outcome=Outcome.OK,
                incidence=Incidence.CHANGED if current else Incidence.APPEARED,
                capture=capture,
                hops=hops,
                link=capture.link,
            )


def _capture(store: Store, tist: int, path: str, url: str) -> Capture:
    sha256, md5, size, start = hashlib.sha256(), hashlib.md5(), 0, b""
    for chunk in disk.chunks(store.locate(path)):
        sha256.update(chunk)
        md5.update(chunk)
        size, start = size + len(chunk), start or chunk
    kind = media.sniff(start[: media.SNIFF_SIZE])
    return Capture(
        tist=tist,
        fetched=tist,
        path=path,
        sha256=sha256.hexdigest(),
        md5=md5.hexdigest(),
        size=size,
        media=kind,
        name=unquote(url.partition("?")[0].rpartition("/")[2])[-100:],
        link=html.fulltext_link(start, url) if kind is Media.HTML and url else "",
        unattested=True,
    )
