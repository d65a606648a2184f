"""`archec install-mongodb`: download the index's server ahead of time."""

import shutil

import click

from archec.cli import common, output
from archec.cli.display import Display


@click.command("install-mongodb")
@common.quiet
@common.as_json
@click.option("--conf", hidden=True, expose_value=False)
def command(quiet: bool, as_json: bool) -> None:
    """Install the index's MongoDB now, for a machine that will be offline.

    Puts conda-forge's build of MongoDB 7.0 into your cache, or replaces a copy that no longer runs.
    Without this, the first command that needs a server does the same.
    """
    from archec.index import mongod

    display = Display(quiet)
    try:
        installed = mongod.install(display)
    finally:
        display.close()
    path = str(mongod.MONGODB.executable)
    if as_json:
        output.say(output.to_json({"mongod": path, "installed": installed}))
    elif not quiet:
        output.say(f"{mongod.MONGODB.title} is {'now' if installed else 'already'} at {path}.")
    if not quiet and (on_path := shutil.which("mongod")):
        output.remark(f"ArchEc uses {on_path} instead, as long as that is on PATH.")
