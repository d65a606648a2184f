"""`archec serve`: run the reading room until a signal comes."""

import sys
import time
from pathlib import Path

import click

from archec.cli import common, output
from archec.cli.display import Display
from archec.errors import ArchecError

_ACCESS = {
    "dark": "descriptions are open, and full texts need the token",
    "lost": "descriptions and files gone from their home are open, and the rest needs the token",
    "open": "descriptions and full texts are open to all",
}


class _ServerDisplay(Display):
    """A display for a server, which runs for months: no bars, and no limit on warnings."""

    def stage(self, name: str, total: int | None = None, size: int | None = None) -> None:
        self.log(name)

    def advance(self, steps: int = 1, size: int = 0) -> None:
        pass

    def warn(self, message: str) -> None:
        self.note(f"warning: {message}")


@click.command("serve")
@click.option("--host", metavar="ADDRESS", help="Listen here. [default: serve.host, 127.0.0.1]")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="N",
    help="0 takes any free port. [default: serve.port, 8080]",
)
@common.conf
def command(host: str | None, port: int | None, conf: Path | None) -> None:
    """Open the reading room: pages, Memento, OAI-PMH and ACIS.

    It works while a gathering runs, and ends on Ctrl-C. The [serve] table of the configuration
    says who may see what.
    """
    from archec.web.server import serving

    with common.opened(conf, _ServerDisplay(), log=True) as archive:
        workspace = common.workspace_of(archive)
        settings = workspace.config.serve
        port = settings.port if port is None else port
        with (
            serving(workspace, host or settings.host, port) as server,
            common.stop_on_signal() as stopped,
        ):
            output.say(f"The reading room is at {server.url}/")
            output.say(f"Access is {settings.access}: {_ACCESS[settings.access]}.")
            if not settings.token:
                output.say(f"Sign in at {server.url}/signin?token={server.app.auth.token}")
            sys.stdout.flush()
            while not stopped():
                if not server.is_alive():
                    raise ArchecError("the server has ended by itself.")
                time.sleep(0.1)
