"""Gathers the update requests that were accepted, unless a running gathering does."""

from archec.config.settings import SourceKind
from archec.errors import ArchecError, BusyError
from archec.gather import requests
from archec.gather.main import run_requests
from archec.index.lookup import handle_prefix
from archec.model.events import Ending
from archec.units import show_count
from archec.web.addresses import Networks
from archec.web.background import BackgroundTask
from archec.web.limits import ConcurrencyLimit, RateLimit
from archec.workspace import Workspace


class UpdateQueue:
    """Who may send update requests and how often, and the task that gathers them."""

    def __init__(self, workspace: Workspace) -> None:
        config = workspace.config
        self._workspace = workspace
        self.senders = {
            handle_prefix(archive).lower(): Networks(written, f'serve.updates."{archive}"')
            for archive, written in config.serve.updates.items()
        }
        self.rate_limit = RateLimit(
            burst=600, interval=1, status=429, message="Too many update requests."
        )
        self.under_way = ConcurrencyLimit(8, "Too many update requests are under way.")
        self.task = BackgroundTask(
            "gathering the update requests", self._gather, workspace.progress
        )
        if self.senders and all(source.kind is SourceKind.OAI for source in config.sources):
            workspace.progress.warn(
                "no update request can be met, since no [[sources]] table says where the archives "
                "in [serve.updates] are."
            )

    def _gather(self) -> None:
        workspace = self._workspace
        if not (waiting := requests.waiting(workspace.config)):
            return
        try:
            summary = run_requests(workspace, self.task.stopping.is_set)
        except BusyError:
            return  # A gathering takes them up by itself. If it ends first, they are still here.
        if summary.ending not in (Ending.DONE, Ending.INTERRUPTED):
            raise ArchecError(" ".join(summary.attention) or f"the run ended: {summary.ending}.")
        for message in summary.attention:
            workspace.progress.warn(message)
        if summary.ending is Ending.DONE:
            workspace.progress.note(f"Gathered {show_count(len(waiting), 'update request')}.")
