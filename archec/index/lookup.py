"""Finding obis by ids as people paste them."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from urllib.parse import unquote

from archec.batches import batched
from archec.errors import NotFoundError
from archec.formats import registry, urls
from archec.index.documents import Fobi, Tobi
from archec.index.index import Index
from archec.model.records import Description, normalize_handle
from archec.model.testimony import DEPOSIT_PREFIX, deposit_id
from archec.scratch import scratch

Describe = Callable[[Tobi], Description]


def is_url(id: str) -> bool:
    return bool(re.match(r"(?:https?|ftp)://|www\.", id.strip(), re.IGNORECASE))


def url_prefix(text: str) -> str:
    """Put the start of a URL into normal form, as far as that can be done."""
    text = text.strip().rstrip("*")
    text = text if "://" in text else f"http://{text}"
    with suppress(urls.UnusableUrl):
        return urls.normalize(text)
    return text


def handle_prefix(text: str) -> str:
    """Put the start of a handle into normal form. `abc` and `abc:wpaper` get `RePEc:` in front."""
    handle = normalize_handle(_text(text)).rstrip(":")
    is_short = re.match(r"[A-Za-z]{3}(:[A-Za-z0-9]{6}(:|\*?$)|$)", handle)
    return normalize_handle("RePEc:" + handle) if is_short else handle


def find(index: Index, id: str, describe: Describe | None = None) -> Tobi | Fobi:
    """Find an obi by a handle in any case, a short-id, a URL, or a redirect's target."""
    pasted = _text(id)
    if pasted.lstrip().startswith(("<", '"')):  # As an id is often written in a mail.
        pasted = re.sub(r'^[<"]|[>"]$', "", pasted.strip())
    found = find_fobi(index, pasted) or find_tobi(index, pasted, describe)
    if found is None:
        raise NotFoundError(f"the archive knows no handle, short-id or URL {_text(id)!r}.")
    return found


def find_tobi(index: Index, id: str, describe: Describe | None = None) -> Tobi | None:
    """Find a template by its handle, its OAI identifier, or an alias such as a short-id.

    With `describe`, the handle may also be one that `registry.unblessed` can derive.
    """
    handle = normalize_handle(_text(id))
    bare = re.sub(r"^oai:(?=repec:|rclis:)", "", handle, flags=re.IGNORECASE)
    forms = [handle, normalize_handle(bare), handle.lower(), normalize_handle(unquote(handle))]
    forms.append(handle_prefix(handle))
    tobis = index.tobis.many(forms)
    if tobi := next((tobis[form] for form in forms if form in tobis), None):
        return tobi
    if called := index.tobis_called(handle.lower()):
        # An alias may have passed from one template to another.
        return max(called, key=lambda tobi: (tobi.live, tobi.states[-1].tist))
    if describe:
        candidates = registry.unblessed(
            handle, lambda other: describe(t) if (t := find_tobi(index, other)) else None
        )
        return next(iter(index.tobis.many(candidates).values()), None)
    return None


def find_fobi(index: Index, id: str) -> Fobi | None:
    """Find a file by its URL, however that was pasted.

    A URL with no copy of its own stands for a file that redirects to it, if there is one.
    """
    text = _text(id).strip()
    text = f"http://{text}" if text.lower().startswith("www.") else text
    forms = [text] if text.startswith(DEPOSIT_PREFIX) else []
    for form in (text, "".join(text.split()), text.replace("&amp;", "&")):
        with suppress(urls.UnusableUrl):
            forms.append(urls.normalize(form))
    fobis = index.fobis.many(forms)
    own = next((fobis[form] for form in forms if form in fobis), None)
    if own and own.captures:
        return own
    redirected = (fobi for form in dict.fromkeys(forms) for fobi in index.fobis_redirected_to(form))
    return next(redirected, own)


def tobis_selected(
    index: Index, selector: str, works: Callable[[Tobi], tuple[str, ...]] | None = None
) -> Iterator[list[Tobi]]:
    """Yield, in batches, the templates of an archive, a series or a handle.

    With `works`, a person's template is followed by those of their works.
    """
    prefix, found = handle_prefix(selector), False
    for tobis in index.tobis_under(prefix):
        found = True
        yield tobis
    tobi = index.tobis.get(prefix) if found else find_tobi(index, selector)
    if tobi and not found:
        yield [tobi]
    if tobi and works and tobi.copy_of(tobi.states[0]).kind == "person":
        for handles in batched(works(tobi)):
            yield list(index.tobis.many(handles).values())
    if not (found or tobi):
        raise NotFoundError(f"the archive knows no archive, series, handle or person {selector!r}.")


def fobis_selected(index: Index, only: Sequence[str]) -> Iterator[Fobi]:
    """Yield the fobis under these handles or URL prefixes, each once."""
    with scratch("CREATE TABLE seen (url PRIMARY KEY) WITHOUT ROWID") as db:
        for prefix in only:
            batches: Iterable[Iterable[Fobi]] = (
                index.fobis.scan(url_prefix(prefix))
                if is_url(prefix)
                else (fobis_of(index, tobis) for tobis in tobis_selected(index, prefix))
            )
            for fobi in (fobi for batch in batches for fobi in batch):
                if db.execute("INSERT OR IGNORE INTO seen VALUES (?)", [fobi.id]).rowcount:
                    yield fobi


def fobis_of(index: Index, tobis: Iterable[Tobi]) -> Iterable[Fobi]:
    """Return the fobis that these templates ever named, the full texts behind, and deposits."""
    urls, handles = [], set()
    for tobi in tobis:
        handles.add(tobi.id)
        urls += [refipo.url for copy in tobi.copies for refipo in copy.refipos]
        urls.append(deposit_id(tobi.id))
    return fobis_named_by(index, urls, handles).values()


def fobis_named_by(
    index: Index, urls: Iterable[str], handles: Collection[str] = ()
) -> dict[str, Fobi]:
    """Return the fobis of these URLs in order, and then all that their links ever led to.

    With `handles`, the papers that a shared page has for other templates are left out.
    """
    fobis: dict[str, Fobi] = {}
    while wanted := [url for url in dict.fromkeys(urls) if url and url not in fobis]:
        found = index.fobis.many(wanted)
        fobis |= {url: found[url] for url in wanted if url in found}
        urls = [link for f in found.values() for link in (f.link, *(c.link for c in f.captures))]
        links = (span.link for fobi in found.values() for span in fobi.spans)
        urls += [
            link.url
            for link in links
            if not (handles and link.handles) or any(h in handles for h in link.handles)
        ]
    return fobis


def _text(id: str) -> str:
    """Replace what is not valid Unicode: a command line may hold any bytes."""
    return id.encode(errors="replace").decode()
