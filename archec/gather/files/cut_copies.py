"""Judge a cut file against the copies of it that are held."""

from dataclasses import replace
from functools import partial

from archec.fetch import cut_files
from archec.fetch.jobs import Body, Result
from archec.index.documents import Fobi
from archec.model.events import Capture
from archec.model.media import Media
from archec.model.outcomes import Outcome
from archec.store.store import Store

_BLOCK = 2**20


def judged(result: Result, fobi: Fobi | None, store: Store) -> Result:
    """Correct the fetcher's verdict on a body, which knew nothing of our copies.

    Cut bytes that come a second time are taken as the file, in doubt, if there is nothing better.
    A PDF that passed for whole is cut after all if it is only the start of the held one.
    """
    body = result.body
    if not (fobi and body):
        return result
    if result.outcome is Outcome.TRUNCATED and _is_the_best_there_is(body, fobi):
        return replace(result, outcome=Outcome.OK, reason="", doubt=result.reason, cut=True)
    held = fobi.ours.current
    if result.outcome is Outcome.OK and held and _is_start_of(body, held, store):
        reason = f"the PDF lacks the end of the held copy, which has {held.size:,} bytes"
        return replace(result, outcome=Outcome.TRUNCATED, reason=reason, validators=None)
    return result


def _is_the_best_there_is(body: Body, fobi: Fobi) -> bool:
    current = fobi.ours.current
    if current and current.sha256 == body.sha256:
        return True
    copies = [c for c in fobi.versions if c.media is not Media.HTML and c.sha256 != body.sha256]
    came_before = fobi.suspect is not None and fobi.suspect.sha256 == body.sha256
    return came_before and all(copy.cut and copy.size <= body.size for copy in copies)


def _is_start_of(body: Body, held: Capture, store: Store) -> bool:
    """Whether a PDF with an odd end has the held copy's first bytes, and then at most zeros."""
    could_be = body.media is Media.PDF and body.size <= held.size and body.sha256 != held.sha256
    if not could_be or held.cut or cut_files.ends_well(body.path):
        return False
    try:
        with open(body.path, "rb") as new, open(store.locate(held.path), "rb") as old:
            blocks = iter(partial(new.read, _BLOCK), b"")
            return all(old.read(len(block)).startswith(block.rstrip(b"\0")) for block in blocks)
    except OSError:  # Our copy is missing, which is a matter for `verify`.
        return False
