"""Journals the configuration's `[encodings]`, so that every copy of the store reads alike."""

from archec import paths
from archec.model.events import EncodingsSet
from archec.runs.writer import Writer


def settle_encodings(writer: Writer) -> None:
    """Journal `[encodings]` if it differs from what was last journalled."""
    settings, last = writer.config.encodings, writer.index.last_encodings()
    folder = paths.from_os(str(writer.config.folder))
    if settings == (last.settings if last else {}):
        return
    # Another working folder that lacks the table, such as a replica's, has not removed it.
    if not settings and last and last.folder != folder:
        return
    listed = ", ".join(f"{handle} = {name}" for handle, name in list(settings.items())[:10])
    reason = f"[encodings] is now: {listed or 'empty'}{', …' if len(settings) > 10 else ''}"
    writer.record(EncodingsSet(reason=reason, settings=settings, folder=folder))
    writer.commit()
