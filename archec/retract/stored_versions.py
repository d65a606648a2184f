"""Linking and comparing one URL's stored versions, for `replay`."""

from collections.abc import Sequence

from msgspec.structs import replace

from archec.fetch.jobs import Body
from archec.gather.files import comparisons
from archec.index.documents import Fobi
from archec.model.events import Capture, Checked, TextTaken
from archec.retract.replay import Line
from archec.runs.writer import Writer
from archec.store import disk, names
from archec.store.object_batch import Content


class StoredVersions:
    """The files that one URL's journal lines name."""

    def __init__(self, writer: Writer, lines: Sequence[Line]) -> None:
        self._writer, self._lines = writer, lines
        self._verdicts: dict[tuple[str, str], bool] = {}

    @property
    def restamped(self) -> set[str]:
        """The SHA-256 of each version that `is_restamped` has found to be none."""
        return {new for (_, new), is_same in self._verdicts.items() if is_same}

    def link(self, event: Checked, capture: Capture) -> str:
        """Give a version the name in its new tist's directory that a fetch then would have made."""
        if self._writer.store.is_sandbox:
            return capture.path
        staging, folder = self._writer.run.staging, names.directory(capture.tist)
        chain = [event.url, *(hop.url for hop in event.hops)]
        choices = names.choices(folder, [chain[-1], chain[0]], capture.sha256, staging.folds_case)
        path = staging.put(choices, Content(capture.sha256, capture.size), held=capture.path)
        return path or capture.path

    def is_restamped(self, ours: Fobi, version: Checked) -> bool:
        """Whether a line's version is the current one of `ours` to a reader."""
        held, new = ours.current, version.capture
        if not (held and new) or new.cut or self._writer.config.fetch.keep_restamped:
            return False
        key = held.sha256, new.sha256
        if key not in self._verdicts:
            self._verdicts[key] = self._compare(ours, held, version, new)
        return self._verdicts[key]

    def _compare(self, ours: Fobi, held: Capture, version: Checked, new: Capture) -> bool:
        locate = self._writer.store.locate
        body = Body(
            path=locate(new.path), size=new.size, md5=new.md5, sha256=new.sha256, media=new.media
        )
        download = replace(version, fetched=new.stamped or version.fetched)
        pair = comparisons.pair_of(ours, locate(self._first_path(held)), download, body)
        if pair is None or disk.sha256_of(body.path) != new.sha256:
            return False
        # The journal does not say which runs had `--no-text`, but the others took the checksum.
        by_text = any(
            isinstance(line.event, TextTaken) and line.event.path == new.path
            for line in self._lines
        )
        try:
            return comparisons.is_same(pair, by_text)
        except OSError:
            return False

    def _first_path(self, held: Capture) -> str:
        """Where a version's bytes were first stored. A link that was just made is not there yet."""
        captures = (line.event.capture for line in self._lines if isinstance(line.event, Checked))
        return next((c.path for c in captures if c and c.sha256 == held.sha256), held.path)
