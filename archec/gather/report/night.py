"""Count what one gathering's fetches change, by host and by archive."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from archec import tists
from archec.fetch.http import dates
from archec.fetch.response import header
from archec.formats.urls import host_of
from archec.gather.files.bad_nights import GoneCounts
from archec.index.documents import Fobi
from archec.model.events import Checked, Doubt, HostLeft, Incidence
from archec.model.notices import Topic
from archec.model.outcomes import ROBOTS_TXT_FAILS, Effect, Hop, Outcome
from archec.units import DAY

REFUSALS = frozenset(
    {Outcome.CHALLENGE, Outcome.LOGIN, Outcome.FORBIDDEN, Outcome.ROBOTS, Outcome.THROTTLED}
)
"""The outcomes by which a host blocks us."""

_SYMPTOMS: dict[Topic, Collection[Outcome]] = {
    Topic.HOST_BLOCKS: REFUSALS,
    Topic.BAD_NIGHT: {Outcome.NOT_FOUND},
    Topic.HOST_DOWN: {
        *(Outcome.DNS, Outcome.UNREACHABLE, Outcome.TLS, Outcome.TIMEOUT, Outcome.TRUNCATED),
        *(Outcome.HTTP_ERROR, Outcome.FTP_ERROR, Outcome.BAD_RESPONSE, Outcome.THROTTLED),
    },
}
_OUR_OWN_CHOICES = (Outcome.EXCLUDED,)
_RECENT = 7 * DAY

Trouble = tuple[Topic, str]
"""A topic and its subject."""


@dataclass
class Changes:
    """How the files of one host or archive fared, compared with their last try."""

    failing: Counter[Outcome] = field(default_factory=Counter)
    """Those that newly fail."""
    lost: int = 0
    back: int = 0


@dataclass
class HostNight:
    """What one host answered."""

    changes: Changes = field(default_factory=Changes)
    answers: int = 0
    """Tries that show it to be up."""
    silences: int = 0
    held_present: int = 0
    held_refused: int = 0
    refusal: str = ""
    """The reason for one of the held files that it began to refuse lately."""
    left: HostLeft | None = None


@dataclass
class PlaceholderSeen:
    url: str
    """The first held paper for which it came."""
    path: str
    papers: int = 0
    versions: int = 0
    """For so many of them, it became a version before it was found out."""


class Night:
    """Takes every `fetch` and `host` event of a gathering. It keeps nothing for each URL."""

    def __init__(self, open_troubles: Collection[Trouble]) -> None:
        self.open = open_troubles
        """What earlier reports have said, and not yet called over."""
        self.hosts: dict[str, HostNight] = defaultdict(HostNight)
        self.archives: dict[str, Changes] = defaultdict(Changes)
        self.gone = GoneCounts()
        self.placeholders: dict[str, PlaceholderSeen] = {}
        """By SHA-256."""
        self.clock_offsets: dict[str, float] = {}
        """By host, how far its clock is ahead of ours, in seconds."""

    def count(self, before: Fobi | None, event: Checked) -> None:
        """Count one try of a URL, given what was known of it before."""
        name, outcome = host_of(event.url), event.outcome
        if outcome is Outcome.ROBOTS and event.reason.startswith(ROBOTS_TXT_FAILS):
            outcome = Outcome.HTTP_ERROR  # The server is broken, and has refused nothing.
        host = self.hosts[name]
        is_silence = outcome in _SYMPTOMS[Topic.HOST_DOWN]
        host.silences += is_silence
        host.answers += not is_silence
        if before and before.current:
            host.held_present += outcome.effect is Effect.PRESENT
            host.held_refused += outcome in REFUSALS
            began_lately = not before.absent_since or tists.now() - before.absent_since < _RECENT
            if outcome in REFUSALS and (began_lately or before.outcome not in REFUSALS):
                host.refusal = host.refusal or event.reason
        if event.doubt is Doubt.PLACEHOLDER and before and before.captures:
            kept = event.suspect or before.suspect
            assert kept  # Only bytes that were kept before are not kept again.
            first = PlaceholderSeen(url=event.url, path=kept.path)
            self.placeholders.setdefault(event.like or kept.sha256, first).papers += 1
        self._count_change(before, event, name, outcome)

    def leave(self, event: HostLeft) -> None:
        self.hosts[event.host].left = event

    def read_clock(self, hop: Hop) -> None:
        """Compare our clock with the first `Date` that each host sends."""
        host = host_of(hop.url)
        if host in self.clock_offsets or (date := dates.parse(header(hop, "date"))) is None:
            return
        # A cache repeats the date of the answer that it keeps, and says how old that is.
        age = header(hop, "age")
        cached_for = int(age) if age.isascii() and age.isdigit() and len(age) < 10 else 0
        self.clock_offsets[host] = date + cached_for - tists.now()

    def _count_change(
        self, before: Fobi | None, event: Checked, name: str, outcome: Outcome
    ) -> None:
        had_failed = bool(before and before.outcome and before.outcome.effect is not Effect.PRESENT)
        is_back = had_failed and outcome.effect is Effect.PRESENT
        is_new_failure = not had_failed and self._is_news(name, outcome)
        is_loss = event.incidence is Incidence.LOST
        if not (is_back or is_new_failure or is_loss):
            return
        archive = [self.archives[before.archive]] if before and before.archive else []
        for changes in (self.hosts[name].changes, *archive):
            changes.back += is_back
            changes.lost += is_loss
            changes.failing[event.outcome] += is_new_failure and not is_loss

    def _is_news(self, host: str, outcome: Outcome) -> bool:
        """Whether an outcome is a failure that no open trouble of its host explains."""
        if outcome.effect is Effect.PRESENT or outcome in _OUR_OWN_CHOICES:
            return False
        return not any(
            (topic, host) in self.open and outcome in symptoms
            for topic, symptoms in _SYMPTOMS.items()
        )
