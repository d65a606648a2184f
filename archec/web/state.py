"""What all requests share."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from archec.index.catalogue import Catalogue
from archec.query.withheld import Withheld, in_force, unknown
from archec.web.acis.update_queue import UpdateQueue
from archec.web.addresses import Networks
from archec.web.auth import Authenticator
from archec.web.background import BackgroundTask, PerRunCache
from archec.web.growth import growth
from archec.web.limits import ConcurrencyLimit, RateLimit
from archec.web.search_indexer import SearchIndexer
from archec.workspace import Workspace


class AppState:
    """The settings, limits, caches and background tasks, which last as long as `stack`."""

    def __init__(self, workspace: Workspace, port: int, stack: ExitStack) -> None:
        config = workspace.config
        self.workspace, self.settings = workspace, config.serve
        self.auth = Authenticator(config.serve.token, port)
        self.proxies = Networks(config.serve.proxies, "serve.proxies")
        configured = Withheld.of(config.serve.withheld)
        self.withheld = PerRunCache(lambda index: in_force(index, configured))
        self.growth = PerRunCache(growth)
        self.updates = UpdateQueue(workspace)
        self.listings = RateLimit(
            burst=120, interval=0.2, status=503, message="You are listing too fast."
        )
        self.searches = ConcurrencyLimit(16, "Too many searches are under way.")
        self.comparisons = ConcurrencyLimit(6, "Too many comparisons are under way.")
        # Each thread that extracts text keeps a process of its own.
        self.extractors = stack.enter_context(ThreadPoolExecutor(2))
        with workspace.reading() as reader:
            self.indexer = SearchIndexer(workspace, Catalogue(config, reader.store, stack))
            for id in unknown(reader.index, config.serve.withheld):
                workspace.progress.warn(f"serve.withheld names {id}, which the archive lacks.")
        self._look_ahead()
        stack.enter_context(BackgroundTask("counting", self._look_ahead, workspace.progress))
        stack.enter_context(self.indexer.task)
        stack.enter_context(self.updates.task)

    def _look_ahead(self) -> None:
        """Refresh the caches, so that a page seldom has to wait for them."""
        with self.workspace.reading() as reader:
            self.withheld.get(reader.index)
            self.growth.get(reader.index)
