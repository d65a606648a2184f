"""The kinds of file that ArchEc tells apart."""

from enum import StrEnum


class Media(StrEnum):
    PDF = "pdf"
    HTML = "html"
    TEXT = "text"
    OTHER = "other"

    @property
    def content_type(self) -> str:
        known = {Media.PDF: "application/pdf", Media.HTML: "text/html", Media.TEXT: "text/plain"}
        return known.get(self, "application/octet-stream")
