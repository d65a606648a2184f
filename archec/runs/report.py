"""What a run has to tell people: its counts, how it ended, and what needs their attention."""

from collections import Counter

from archec.model.events import Ending
from archec.progress import Progress

MAX_ATTENTION = 50
MAX_MESSAGE = 4000


class Report:
    """Collects a command's results. A long command spans several runs, and has one report."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.ending = Ending.DONE
        self.counts: Counter[str] = Counter()
        """Of the open run, for its seal."""
        self.snapshots: list[int] = []
        """The tists of the snapshots that were read or amended."""
        self.judged: dict[tuple[str, int], str] = {}
        """By source and tist, the alerts of snapshots that are under the loss guard so far."""
        self.dated: dict[tuple[str, int], str] = {}
        """By source and tist, why each tree that was met has its date."""
        self._earlier_counts: Counter[str] = Counter()
        self._urgent: list[str] = []
        self._others: list[str] = []
        self._unlisted = 0

    def alert(self, message: str, urgent: bool = False) -> None:
        """Ask a person to act, which makes the command exit 3.

        Past `MAX_ATTENTION` alerts, the rest go to the log alone. `urgent` ones are counted
        apart and listed first, so that a flood of small alerts never crowds them out.
        """
        if len(message) > MAX_MESSAGE:
            # The end says what to do, so the middle is what goes.
            message = f"{message[: MAX_MESSAGE // 2]} ... {message[-MAX_MESSAGE // 2 :]}"
        listed = self._urgent if urgent else self._others
        if message in listed:
            return
        if len(listed) < MAX_ATTENTION:
            listed.append(message)
        else:
            self._unlisted += 1
            self.progress.detail(message)

    @property
    def attention(self) -> tuple[str, ...]:
        more = [f"{self._unlisted:,} more alerts are in the log. Read it."] * bool(self._unlisted)
        return (*self._urgent, *self._others, *more)

    @property
    def totals(self) -> Counter[str]:
        """The counts of all the command's runs."""
        return self._earlier_counts + self.counts

    def next_run(self) -> None:
        """Start counting afresh, since the command goes on in a new run."""
        self._earlier_counts += self.counts
        self.counts.clear()
