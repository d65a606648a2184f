"""Withholds a template, a series, an archive or a URL, or lifts a withholding.

Each decision is a run of its own, so replicas have it and `retract` can take it back. What a
withholding covers is worked out in `query.withheld`.
"""

from contextlib import suppress

from archec.custody.results import Withholding
from archec.errors import NotFoundError, UsageError
from archec.formats import urls
from archec.index import lookup
from archec.index.documents import Fobi
from archec.model.events import WithholdingDecided
from archec.query import withheld
from archec.query.reader import Reader
from archec.runs.writer import writing_run
from archec.workspace import Workspace

MAX_REASON = 2000


def withhold(workspace: Workspace, id: str, reason: str, lift: bool) -> Withholding:
    """Journal the decision, after checking that `id` names something to withhold or to lift."""
    workspace.refuse_if_bare("withhold")
    reason = " ".join(reason.encode(errors="replace").decode().split())
    if not 0 < len(reason) <= MAX_REASON:
        raise UsageError(
            f"give a --reason of 1 to {MAX_REASON:,} characters. It is kept with the decision."
        )
    with workspace.reading() as reader:
        id = _withheld_id(reader, id) if lift else _known_id(reader, id)
    config, progress = workspace.config, workspace.progress
    with (
        workspace.writing("withhold") as connection,
        writing_run(config, connection, "withhold", progress) as writer,
    ):
        writer.record(WithholdingDecided(reason=reason, id=id, lifted=lift))
    with workspace.reading() as reader:
        if lift and _is_covered(reader, id):
            progress.warn(f"another withholding still covers {id}. See `archec withhold --list`.")
        run = reader.index.last_runs(1)[0].sequence
    attention = tuple(writer.report.attention)
    return Withholding(id=id, reason=reason, run=run, tist=writer.first_tist, attention=attention)


def withholdings(reader: Reader) -> list[Withholding]:
    """List the withholdings in force, oldest first."""
    return [
        Withholding(id=e.decision.id, reason=e.decision.reason, run=e.run, tist=e.tist)
        for e in withheld.decisions(reader.index)
    ]


def _known_id(reader: Reader, given: str) -> str:
    """Return the id in normal form. An unknown one is refused, since a typo would hide nothing."""
    if given.strip().endswith("*"):
        raise UsageError(
            f"{given!r} ends in *, but there are no patterns. "
            "An archive's or series' handle covers all that is in it."
        )
    try:
        obi = reader.find(given)
    except NotFoundError:
        # An archive or a series need not have a template of its own.
        prefix = lookup.handle_prefix(given)
        if ":" in prefix and reader.index.tobis.page(prefix + ":", limit=1):
            return prefix
        raise NotFoundError(
            f"the archive knows no handle, series, archive or URL {given!r}. Nothing was withheld."
        ) from None
    if isinstance(obi, Fobi):
        # The target of a redirect stands for every URL that leads to it, and not just the first.
        with suppress(urls.UnusableUrl):
            if (url := urls.normalize(given.strip())) in obi.aliases:
                return url
    return obi.id


def _withheld_id(reader: Reader, given: str) -> str:
    """Return the id of the withholding to lift, which may be of something since retracted."""
    forms = [given.strip(), lookup.handle_prefix(given)]
    with suppress(NotFoundError):
        forms.append(_known_id(reader, given))
    in_force = {entry.decision.id for entry in withheld.decisions(reader.index)}
    if id := next((form for form in forms if form in in_force), None):
        return id
    raise NotFoundError(
        f"there is no withholding of {forms[-1]!r} itself to lift. "
        "`archec withhold --list` shows those in force."
    )


def _is_covered(reader: Reader, id: str) -> bool:
    rest = withheld.in_force(reader.index)
    if fobi := reader.index.fobis.get(id):
        return rest.covers(fobi) or any(v.sha256 in rest.hashes for v in fobi.versions)
    return bool(rest.above(id))
