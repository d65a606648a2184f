"""What the commands share: options, the open archive, and signals."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli.display import Display
from archec.errors import ArchecError

if TYPE_CHECKING:
    from archec.api import Archive
    from archec.workspace import Workspace

PATH = click.Path(path_type=Path, readable=False)

conf = click.option(
    "--conf",
    type=PATH,
    metavar="FILE",
    help="The configuration. [default: $ARCHEC_CONF, else conf/archec.toml]",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
quiet = click.option("-q", "--quiet", is_flag=True, help="Print only what needs a person.")
verbose = click.option("-v", "--verbose", is_flag=True, help="List each problem as it is met.")
at = click.option(
    "--at",
    metavar="TIME",
    help="A year, month or day (its end), an ISO 8601 time or a Unix time. [default: now]",
)
only = click.option(
    "--only",
    multiple=True,
    metavar="PREFIX",
    help="An archive, a series, a handle, or a person's short-id for their works. Repeatable.",
)
strict = click.option("--strict", is_flag=True, help="Leave out files first fetched after --at.")
include_withheld = click.option(
    "--include-withheld", is_flag=True, help="For staff: also write what is withheld."
)
max_duration = click.option(
    "--max-duration", metavar="8h", help="Stop after this long. The next run goes on from there."
)
cluster = click.option("--cluster", metavar="ADDRESS", help="Work on this Dask scheduler.")


@contextmanager
def opened(
    conf: Path | None, display: Display | None = None, log: bool = False, index: bool = True
) -> Iterator["Archive"]:
    """Open the archive for one command.

    With `log`, what the display gets also goes to the configured log file. A command that never
    uses the `index` says so, and then no MongoDB is started for it.
    """
    from archec.cli.head_start import head_start

    display = display or Display()
    with head_start(conf) if index else nullcontext():
        from archec.api import Archive  # Slow, so only now that the server is starting.
        from archec.index.connection import skip_wait_at_exit

        skip_wait_at_exit()
        with Archive(conf, progress=display) as archive:
            if log:
                display.log_to(workspace_of(archive).config.log_file)
            try:
                yield archive
            except ArchecError as error:
                display.log(f"error: {error}")
                raise
            finally:
                display.close()


def workspace_of(archive: "Archive") -> "Workspace":
    """Reach behind the public API, for a command that needs more than it has."""
    return archive._workspace


@contextmanager
def stop_on_signal() -> Iterator[Callable[[], bool]]:
    """Catch SIGINT, SIGTERM and SIGHUP, and give a function that tells whether one came.

    The work can then stop in good order. A second Ctrl-C ends the process at once.
    """
    received: list[int] = []

    def handle(number: int, _: object) -> None:
        if number == signal.SIGINT and number in received:
            raise KeyboardInterrupt
        received.append(number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # As under nohup.
        numbers.append(signal.SIGHUP)
    former = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)
