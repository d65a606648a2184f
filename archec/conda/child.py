"""The process that solves and downloads, with py-rattler.

It is a process of its own because py-rattler needs an event loop, takes its proxy from the
environment, and leaves threads behind. A job comes in as JSON on standard input, and reports go
out as JSON lines; `programs` reads them.
"""

import asyncio
import json
import os
import sys
from pathlib import Path

import rattler
from rattler.exceptions import SolverError
from rattler.install import InstallerReporter

_TIMEOUT = 900


def _send(**message: str | int) -> None:
    # One write for a line, since py-rattler reports from several threads.
    os.write(sys.stdout.fileno(), json.dumps(message).encode() + b"\n")


class _Downloads(InstallerReporter):
    """Turns each download's running total into reports of the bytes that are new."""

    def __init__(self) -> None:
        self._received: dict[int, int] = {}

    def on_populate_cache_start(self, operation: int, package_name: str) -> int:
        return operation

    def on_download_start(self, cache_entry: int) -> int:
        return cache_entry

    def on_download_progress(self, download_idx: int, progress: int, total: int | None) -> None:
        if (new := progress - self._received.get(download_idx, 0)) > 0:
            self._received[download_idx] = progress
            _send(received=new)


async def _install(spec: str, channel: str, work: str, final_prefix: str) -> None:
    # These are the files in which pixi and the other rattler tools keep mirrors and proxies.
    config = rattler.Config.load_from_default_locations("pixi")
    client = rattler.Client.from_config(config, timeout=_TIMEOUT)
    records = await rattler.solve(
        [channel],
        [spec],
        gateway=rattler.Gateway.from_config(config, Path(work, "repodata"), client),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    _send(total=sum(record.size or 0 for record in records))
    await rattler.install(
        records,
        Path(work, "prefix"),
        cache_dir=Path(work, "packages"),
        client=client,
        execute_link_scripts=False,
        reporter=_Downloads(),  # type: ignore[abstract]  # The other reports do nothing.
        alternative_target_prefix=final_prefix,
    )


def main() -> None:
    try:
        asyncio.run(_install(**json.load(sys.stdin)))
    except SolverError as error:
        _send(no_build=str(error))
    except Exception as error:  # py-rattler's errors have no base of their own.
        _send(failed=str(error))
    os._exit(0)  # Its threads may call into an interpreter that is shutting down.


if __name__ == "__main__":
    main()
