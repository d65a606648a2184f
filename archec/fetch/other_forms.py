"""Other ways to read a template's URL, for when the server has nothing under its normal form."""

from collections.abc import Iterator

from archec.fetch.jobs import Job, Result
from archec.fetch.landing.requests import is_passing
from archec.model.media import Media
from archec.model.outcomes import Effect, Outcome

# Servers answer a backslash with any of these: some take it for an attack.
_REFUSALS = (
    Outcome.NOT_FOUND,
    Outcome.FORBIDDEN,
    Outcome.HTTP_ERROR,
    Outcome.FTP_ERROR,
    Outcome.BAD_REDIRECT,
    Outcome.SUSPECT,
)


def worth_trying(job: Job, result: Result) -> Iterator[str]:
    """Yield the forms to try, now that the job's own URL gave `result`."""
    is_missed = result.outcome in _REFUSALS or _is_page(result)
    if is_missed and (slashed := with_slashes(job.url)):
        yield slashed
    if result.outcome is Outcome.NOT_FOUND and job.spaced:
        yield job.spaced
        if slashed := with_slashes(job.spaced):
            yield slashed


def is_better(other: Result, first: Result) -> bool:
    """Decide whether another form's result should stand for the job."""
    if other.outcome.effect is Effect.PRESENT:
        # Some sites give their front page for any path.
        return not _is_page(first) or not _is_page(other) or bool(other.link and not first.link)
    # The file is not lost while it may still be under the other form.
    is_open = other.outcome.effect is Effect.BLOCKED or is_passing(other)
    return first.outcome is Outcome.NOT_FOUND and is_open


def with_slashes(url: str) -> str:
    """Return a URL as a browser reads it if its path has backslashes, or ""."""
    path, mark, query = url.partition("?")
    return path.replace("%5C", "/") + mark + query if "%5C" in path else ""


def _is_page(result: Result) -> bool:
    return result.outcome is Outcome.OK and bool(result.body and result.body.media is Media.HTML)
