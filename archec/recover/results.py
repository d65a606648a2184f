"""What a recovery reports."""

from dataclasses import dataclass

from archec.model.events import Ending


@dataclass(frozen=True)
class RecoverSummary:
    tist: int
    wanted: int
    """URLs that some archive was due to be asked about."""
    asked: int = 0
    """Those of them that were asked about."""
    recovered: int = 0
    """Those of them for which a paper is held now, and was not before."""
    postponed: int = 0
    """Those of them that did not get their turn at every archive."""
    captures: int = 0
    """Files and landing pages that were taken."""
    rejected: int = 0
    """Captures that were errors, walls, cut files or other papers, or had impossible dates."""
    excluded: int = 0
    """Questions about URLs that an archive will not show."""
    failed: int = 0
    """Questions at which an archive failed. A later run asks them again."""
    bytes_stored: int = 0
    ending: Ending = Ending.DONE
    attention: tuple[str, ...] = ()
    """What a person must look at."""
    dry_run: bool = False
    first_urls: tuple[str, ...] = ()
    """In a dry run, the first hundred URLs that would be asked about."""
    queries: int = 0
    """In a dry run, about how many index queries each archive would get."""
