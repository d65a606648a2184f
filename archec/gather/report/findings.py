"""One thing that the morning report has to say."""

from dataclasses import dataclass

from archec.model.notices import Topic


@dataclass(frozen=True)
class Finding:
    topic: Topic
    subject: str
    message: str
    """One sentence, which is clear without the other fields."""
    recovered: bool = False
    files: int = 0
    """How many files it concerns, by which findings of one topic are ranked."""
    advice: str = ""
    """What a person must do. With this, the finding is an alert too."""
