"""The command line: arguments in, text and an exit code out.

Each command is a module with a `command`; `show` is a short one to start with. Only this package
prints, and it loads the rest of ArchEc only when a command runs.
"""

import os
import sys

import click

from archec.cli import (
    cat,
    cite,
    demo,
    deposit,
    diff,
    export,
    gather,
    history,
    import_warcs,
    init,
    install_mongodb,
    mirror,
    notify,
    recover,
    reindex,
    replicate,
    restore,
    retract,
    runs,
    search,
    serve,
    show,
    snapshots,
    status,
    verify,
    withhold,
)
from archec.cli.output import say_error
from archec.errors import ArchecError
from archec.version import __version__
from archec.workers import spare_the_collector

_COMMANDS = (
    *(
        gather,
        mirror,
        import_warcs,
        recover,
        deposit,
        restore,
        search,
        show,
        cat,
        cite,
        history,
        diff,
        status,
        runs,
    ),
    *(
        snapshots,
        retract,
        withhold,
        verify,
        replicate,
        reindex,
        export,
        serve,
        notify,
        init,
        install_mongodb,
        demo,
    ),
)


class _Commands(click.Group):
    """Lists the commands in the order of `_COMMANDS`, which is by task, not by name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands,
    commands=[module.command for module in _COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="archec")
def archec() -> None:
    """ArchEc keeps every version of RePEc's templates and full texts.

    Start with `archec demo`. `archec -f TARBALL` is short for `archec gather -f TARBALL`.

    Exit codes: 0 done, 1 failed, 2 wrong usage or configuration, 3 done but a person must look,
    4 another writer holds the store.
    """


def main() -> None:
    """Run the command that the arguments name, and turn an error into one line and a code."""
    spare_the_collector()
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        archec(_command_first(sys.argv[1:]), prog_name="archec")
    except ArchecError as error:
        say_error(str(error))
        sys.exit(error.exit_code)
    except OSError as error:
        where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        say_error(f"{where}{error.strerror or error}.")
        sys.exit(1)


def _command_first(arguments: list[str]) -> list[str]:
    """Let `--conf FILE` stand before the command, and `-f` stand for `gather -f`."""
    first = arguments[0] if arguments else ""
    leading = 2 if first == "--conf" else 1 if first.startswith("--conf=") else 0
    if leading and arguments[leading:] and arguments[leading] in archec.commands:
        return [arguments[leading], *arguments[:leading], *arguments[leading + 1 :]]
    if first.startswith("-") and any(a.startswith(("-f", "--file")) for a in arguments):
        return ["gather", *arguments]
    return arguments
