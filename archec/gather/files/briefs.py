"""Decide when a landing page needs another look, and brief the jobs that may meet one."""

from collections.abc import Sequence

from msgspec.structs import replace

from archec.fetch.landing.brief import Brief
from archec.formats.landing import rules
from archec.formats.session_ids import has_token
from archec.index.documents import RANKS, Fobi, Holding
from archec.index.index import Index
from archec.model.media import Media
from archec.model.outcomes import Effect
from archec.store.store import Store

NEXT_NIGHT = 20 * 3600
MAX_FRUITLESS_LOOKS = 5
"""After this many, guesses that keep failing wait for the page's ordinary turn."""


def needs_look(fobi: Fobi, now: int) -> bool:
    """Tell whether a held page is due before its turn, for the sake of the paper behind it."""
    if not _is_live_page(fobi):
        return False
    search = fobi.search
    if search is None or (search.rules != rules.VERSION and fobi.holding is Holding.PAGE):
        return True
    rest: int = NEXT_NIGHT << min(search.unfinished, MAX_FRUITLESS_LOOKS) >> 1
    return 0 < search.unfinished <= MAX_FRUITLESS_LOOKS and now - fobi.checked >= rest


def briefs(index: Index, store: Store, fobis: Sequence[Fobi]) -> dict[str, Brief]:
    """Brief the jobs of a batch of fobis, by URL. No template is read here."""
    fobis = [fobi for fobi in fobis if _may_need_titles(fobi)]
    paths = index.template_paths([handle for fobi in fobis for handle in fobi.handles])
    targets = index.fobis.many(url for fobi in fobis for url in fobi.full_texts)
    pages = index.fobis.many(fobi.page for fobi in fobis if fobi.page and has_token(fobi.id))
    found = {}
    for fobi in fobis:
        templates = tuple((h, store.locate(paths[h])) for h in fobi.handles if h in paths)
        if not (fobi.search or fobi.captures or fobi.link or fobi.page):
            found[fobi.id] = Brief(templates=templates)
            continue
        known = [targets[url] for url in fobi.full_texts if url in targets]
        dead = {file.id: file.outcome for file in known if file.outcome and _is_dead(file)}
        unproven = {
            file.id: (store.locate(file.current.path), file.current.sha256)
            for file in known
            if not fobi.search and file.current and file.current.media is Media.PDF
            if not file.doubtful
        }
        copy = None
        if fobi.current and fobi.current.media is Media.HTML:
            template_changed = fobi.turn < RANKS
            unfinished = fobi.search and fobi.search.unfinished
            if dead or template_changed or unfinished or not _is_searched(fobi):
                copy = store.locate(fobi.current.path), fobi.current.sha256
        last = fobi.search and replace(fobi.search, links=tuple(fobi.links()))
        siblings = tuple(pages[fobi.page].links()) if fobi.page in pages else ()
        found[fobi.id] = Brief(
            templates=templates,
            last=last,
            dead=dead,
            copy=copy,
            unproven=unproven,
            siblings=siblings,
        )
    return found


def _is_searched(fobi: Fobi) -> bool:
    return fobi.search is not None and fobi.search.rules == rules.VERSION


def _is_live_page(fobi: Fobi) -> bool:
    answered = fobi.outcome is not None and fobi.outcome.effect is Effect.PRESENT
    current = fobi.ours.current
    return answered and current is not None and current.media is Media.HTML


def _may_need_titles(fobi: Fobi) -> bool:
    """Leave out the bulk of a night: files that a template names, and that came as files."""
    came = fobi.outcome is not None and fobi.outcome.effect is Effect.PRESENT
    return not came or fobi.media is Media.HTML or bool(fobi.page)


def _is_dead(target: Fobi) -> bool:
    failed = target.outcome is not None and target.outcome.effect is not Effect.PRESENT
    return failed or target.holding is Holding.PAGE
