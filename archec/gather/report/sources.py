"""Say which mirrored sources and archives have gone down, or have come back."""

from collections.abc import Collection, Iterator

from archec import tists
from archec.config import Config
from archec.gather.report.findings import Finding
from archec.gather.report.night import Trouble
from archec.mirror import outages
from archec.model.notices import Topic
from archec.units import DAY

PATIENCE = 7 * DAY

_TOPICS = (Topic.SOURCE_OVERDUE, Topic.SOURCE_DOWN, Topic.ARCHIVE_DOWN)


def findings(config: Config, open_troubles: Collection[Trouble]) -> Iterator[Finding]:
    """Compare the outages that the mirror knows with those that were reported."""
    current = {
        (finding.topic, finding.subject): finding
        for source in config.sources
        for outage in outages.of_source(config, source.name)
        for finding in _troubles(source.name, outage)
    }
    yield from (finding for trouble, finding in current.items() if trouble not in open_troubles)
    names = {source.name for source in config.sources}
    for topic, subject in open_troubles:
        if topic in _TOPICS and (topic, subject) not in current:
            source, _, archive = subject.partition(":")
            state = "is mirrored again" if source in names else "is no longer configured"
            if topic is Topic.SOURCE_OVERDUE:
                state = "is no longer overdue"
            yield Finding(topic, subject, f"{_name(source, archive)} {state}.", recovered=True)


def _troubles(source: str, outage: outages.Outage) -> Iterator[Finding]:
    name, reason = _name(source, outage.archive), outage.reason.rstrip(".")
    message = f"{name} cannot be mirrored: {reason}."
    if outage.archive:
        # Among thousands of archives, some are always dead. None of them needs a person.
        yield Finding(Topic.ARCHIVE_DOWN, f"{source}:{outage.archive}", message)
        return
    yield Finding(Topic.SOURCE_DOWN, source, message)
    if tists.now() - outage.since >= PATIENCE:
        yield Finding(
            Topic.SOURCE_OVERDUE,
            source,
            f"{name} has not been reached since {tists.show(outage.since)}: {reason}.",
            advice="Its last copy stands. Check its url in the configuration, or ask its "
            f"maintainer, and then run `archec mirror --only {source}`.",
        )


def _name(source: str, archive: str) -> str:
    return f"archive {archive} of source {source}" if archive else f"source {source}"
