"""Taking in a copy that someone hands over, for a URL or for a handle."""

import re
from pathlib import Path

from archec import texts, tists
from archec.errors import ArchecError, SourceError, UsageError
from archec.fetch import classify
from archec.fetch.jobs import Body, Job
from archec.fetch.response import printable
from archec.index.documents import Fobi, Tobi
from archec.model import timeline
from archec.model.media import Media
from archec.model.outcomes import Hop, Outcome
from archec.model.testimony import MAX_WITNESS_LENGTH, deposit_id
from archec.query.reader import Reader
from archec.runs.writer import writing_run
from archec.store import disk
from archec.texts.proof import Proof, prove
from archec.witness import bodies, leads
from archec.witness.registry import Registry, Testimony, judge
from archec.witness.results import DepositSummary
from archec.workspace import Workspace

_FILE_NAME = re.compile(r"\.(?:pdf|ps|gz|z|zip|docx?|rtf|dvi|txt)(?:$|\?)", re.IGNORECASE)
_DOUBTS = {
    Proof.RELATED: "it names the title, but does not show that it is that paper",
    Proof.OTHER: "it does not bear the title",
    Proof.NO_TEXT: "it is a scan, so its title cannot be checked",
    Proof.UNREADABLE: "it is a PDF that cannot be read",
}


def run(workspace: Workspace, file: Path, id: str, witness: str) -> DepositSummary:
    witness = _checked_witness(witness)
    given = _describe(file, workspace.config.fetch.max_size)
    with workspace.reading() as reader:
        target, handles = _target(reader, reader.find(id), given)
        _refuse_if_false(file, given, target, reader.index.fobis.get(target))
        works = leads.works_of(reader, handles, tists.NEVER)
    doubt = _doubt(given, works)
    with (
        workspace.writing("deposit") as connection,
        writing_run(workspace.config, connection, "deposit", workspace.progress) as writer,
    ):
        tist, number = writer.run.tist, writer.store.journals()[-1].sequence
        writer.check()
        body = bodies.receive(writer, disk.chunks(str(file)))
        testimony = Testimony(
            url=target, tist=tist, witness=witness, hops=(Hop(target, 0),), body=body, doubt=doubt
        )
        Registry(writer).take([testimony])
    fobi = writer.index.fobis.get(target)
    version = timeline.at(fobi.captures, tist) if fobi else None
    if version is None or version.sha256 != given.sha256:
        why = writer.report.attention or (
            "It changed while it was read, or has too many versions.",
        )
        raise ArchecError(f"{file} did not become a version of {target}. {' '.join(why)}")
    if doubt:
        workspace.progress.warn(
            f'{file} is held, but {doubt}: "{works[0].title.text[:200]}". If it is the wrong file, '
            f'run `archec retract --run {number} --reason "The wrong file"`.'
        )
    elif works and given.media is not Media.PDF:
        workspace.progress.warn(f"{file} is no PDF, so its title was not checked.")
    return DepositSummary(
        run=number,
        id=target,
        handles=handles,
        tist=version.tist,
        path=version.path,
        sha256=version.sha256,
        new=version.tist == tist,
        doubt=doubt,
        attention=writer.report.attention,
    )


def _checked_witness(text: str) -> str:
    witness = " ".join(printable(text, len(text)).split())
    if not witness:
        raise UsageError("--from is empty. Say who handed the file in.")
    if len(witness) > MAX_WITNESS_LENGTH:
        raise UsageError(f"--from may have {MAX_WITNESS_LENGTH} characters at most.")
    return witness


def _describe(file: Path, max_size: int) -> Body:
    if not file.is_file():
        raise UsageError(f"{file} is no file." if file.exists() else f"there is no file {file}.")
    if file.stat().st_size > max_size:
        raise UsageError(f"{file} is larger than {max_size:,} bytes. Raise fetch.max_size.")
    try:
        return classify.body_of(str(file))
    except OSError as error:
        raise SourceError(f"cannot read {file}: {error.strerror}.") from error


def _target(reader: Reader, obi: Tobi | Fobi, given: Body) -> tuple[str, tuple[str, ...]]:
    """Choose the fobi that takes the copy, and name the templates that it is for.

    A copy never stands in for a landing page. One that is given for a handle goes to the
    template's URL only if that is plainly the place of a file which we cannot fetch.
    """
    if isinstance(obi, Fobi):
        if not _is_page(obi) or given.media is Media.HTML or not obi.handles:
            return obi.id, obi.handles
        if len(obi.handles) > 1:
            raise UsageError(
                f"{obi.id} is a web page that several templates name. "
                f"Give --for the handle of the paper, such as {obi.handles[0]}."
            )
        return deposit_id(obi.handles[0]), obi.handles
    state = obi.version_at(tists.NEVER)
    assert state
    copy = obi.copy_of(state)
    if copy.kind in ("archive", "series", "person", "institution"):
        raise UsageError(
            f"{obi.id} is no paper, but of the type {copy.kind}. Give a paper's handle."
        )
    urls = {refipo.url for refipo in copy.refipos}
    fobi = reader.index.fobis.get(urls.pop()) if len(urls) == 1 else None
    if fobi and fobi.handles == (obi.id,) and not _is_page(fobi):
        live = fobi.ours.current
        names_a_file = fobi.captures or "pdf" in fobi.format.lower() or _FILE_NAME.search(fobi.id)
        if names_a_file and (live is None or live.sha256 == given.sha256):
            return fobi.id, fobi.handles
    return deposit_id(obi.id), (obi.id,)


def _is_page(fobi: Fobi) -> bool:
    return fobi.media is Media.HTML or (fobi.media is None and bool(fobi.link))


def _refuse_if_false(file: Path, given: Body, target: str, fobi: Fobi | None) -> None:
    """Judge the file before a run begins, since a refusal should leave no trace in the store."""
    hops, format = (Hop(target, 0),), fobi.format if fobi else ""
    verdict = judge(Testimony(url=target, tist=0, witness="", hops=hops, body=given), format)
    if verdict.outcome is Outcome.OK and fobi and fobi.media:
        verdict = classify.judge(Job(url=target, format=format, held=fobi.media), hops, given)
    if verdict.outcome is not Outcome.OK:
        raise SourceError(
            f"{file} is not taken: {verdict.reason}. Nothing was stored. Ask for the file again."
        )


def _doubt(given: Body, works: tuple[leads.Work, ...]) -> str:
    if given.media is not Media.PDF or not works:
        return ""
    pages = texts.first_pages(given.path)
    proofs = [prove(pages, work.title) for work in works]
    return "" if Proof.BEARS in proofs else _DOUBTS[proofs[0]]
