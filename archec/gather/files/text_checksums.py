"""Take the text checksums of fobis. The index says which are missing, so the work resumes."""

from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait

from archec import texts
from archec.batches import batched
from archec.model.events import Capture, TextTaken
from archec.runs.writer import Writer

_FILES_IN_A_TASK = 8
_TASKS_FOR_A_WORKER = 8


class Texter:
    """Takes checksums beside the fetching, so that a night that never ends gets them too."""

    def __init__(self, writer: Writer, executor: Executor, workers: int) -> None:
        self._writer, self._executor = writer, executor
        self._capacity = workers * _TASKS_FOR_A_WORKER
        self._running: dict[Future[list[texts.TextResult]], list[tuple[str, Capture]]] = {}
        self._after = ""

    @property
    def is_busy(self) -> bool:
        return bool(self._running)

    def step(self, wait_for: float = 0) -> int:
        """Journal what is done, start more, and return how many files were done."""
        if wait_for:
            wait(self._running, wait_for, FIRST_COMPLETED)
        done = self.collect()
        if len(self._running) <= self._capacity // 2:
            self._start()
        return done

    def collect(self) -> int:
        """Journal the checksums that are ready, and return their number."""
        done = 0
        for future in [future for future in self._running if future.done()]:
            for (url, c), result in zip(self._running.pop(future), future.result(), strict=True):
                event = TextTaken(
                    url=url,
                    tist=c.tist,
                    path=c.path,
                    text=result.checksum or "",
                    problem=result.problem,
                    sha256=c.sha256,
                )
                self._writer.record(event)
                if result.problem:
                    self._writer.report.progress.detail(f"{url}: no text: {result.problem}")
                done += 1
        return done

    def _start(self) -> None:
        """Submit the next files in order of URL, beginning again for those that came since."""
        writer = self._writer
        room = (self._capacity - len(self._running)) * _FILES_IN_A_TASK
        writer.commit()
        fobis = writer.index.fobis_untexted(self._after, room)
        if not fobis and self._after and not self._running:
            fobis = writer.index.fobis_untexted("", room)
        if fobis:
            self._after = fobis[-1].id
        wanted = ((f.id, c) for f in fobis for c in f.versions if c.text is None)
        for task in batched(wanted, _FILES_IN_A_TASK):
            files = [(writer.store.locate(c.path), c.media) for _, c in task]
            self._running[self._executor.submit(texts.checksums, files)] = task
