"""The topics of the morning report."""

from enum import StrEnum


class Topic(StrEnum):
    """What a notice is about, with the gravest first. The values are written to the journal."""

    SOURCE_OVERDUE = "source-overdue"
    """A source has not been reached for seven days."""
    SOURCE_DOWN = "source-down"
    HOST_BLOCKS = "host-blocks"
    """A host refuses all the files that are held from it."""
    BAD_NIGHT = "bad-night"
    """A host says that most of its files are gone."""
    PLACEHOLDER = "placeholder"
    """One PDF comes in place of many papers."""
    HOST_DOWN = "host-down"
    ARCHIVE_DOWN = "archive-down"
    """One archive of a source cannot be mirrored."""
    HOST_FILES = "host-files"
    """Some files of a host newly fail, or are back."""
    ARCHIVE_FILES = "archive-files"


LASTING = tuple(topic for topic in Topic if topic not in (Topic.HOST_FILES, Topic.ARCHIVE_FILES))
"""The troubles that stay open from their first notice until one says that they are over."""

GRAVE = (
    Topic.SOURCE_OVERDUE,
    Topic.SOURCE_DOWN,
    Topic.HOST_BLOCKS,
    Topic.BAD_NIGHT,
    Topic.PLACEHOLDER,
)
"""The troubles that `status` shows for as long as they are open."""
