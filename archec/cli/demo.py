"""`archec demo`: a guided tour on a made-up archive."""

import os
import shlex
from pathlib import Path

import click

from archec import tists
from archec.cli import common, gather, history, import_warcs, output, restore, search
from archec.cli.display import Display


@click.command("demo")
@click.argument("folder", type=common.PATH, required=False)
@click.option("--conf", hidden=True, expose_value=False)
def command(folder: Path | None) -> None:
    """Take a tour that needs no network.

    Serves a made-up RePEc archive on loopback, gathers it twice, recovers a lost paper, searches,
    and restores an earlier state. Leaves a working folder to explore: FOLDER, or else
    ./archec-demo.
    """
    from archec import demo

    folder = demo.choose_folder(folder)
    with (
        demo.serving(folder) as department,
        common.opened(department.conf, Display(quiet=True)) as archive,
    ):
        output.say("1. An old tarball, dated by its name. Its files are not fetched.")
        output.say_facts(gather.facts(archive.gather(department.tarball, fetch=False)))

        output.say("\n2. Today's archive: five papers. One redirects, and one is a duplicate.")
        first = archive.gather()
        output.say_facts(gather.facts(first))

        output.say("\n3. The department revises one paper, and withdraws another.")
        department.revise()
        second = archive.gather()
        output.say_facts(gather.facts(second))
        for handle in (demo.REVISED, demo.WITHDRAWN):
            output.say()
            history.say_timeline(archive.history(handle, files=True))

        output.say(
            "\n4. A paper of the old tarball was gone before we came. A library's crawl has it."
        )
        output.say_facts(import_warcs.facts(archive.import_(department.warc)))
        output.say()
        history.say_timeline(archive.history(demo.RECOVERED, files=True))

        output.say("\n5. A search for 'island' finds it, although it was withdrawn.")
        for hit in archive.search("island"):
            output.say(search.describe(hit))

        output.say("\n6. The earlier state is restored, the withdrawn paper included.")
        dest = folder / "restored"
        output.say_facts(restore.facts(archive.restore(dest, at=first.tist), dest))

    archec = shlex.quote(os.environ.get("ARCHEC_COMMAND", "archec"))
    output.say(f"\nTry next:\n  cd {shlex.quote(str(folder))}")
    for arguments in (
        "status",
        f"show {demo.WITHDRAWN}",
        f"diff {tists.iso(first.tist)} {tists.iso(second.tist)} {department.revised_url}",
        f"cite {demo.RECOVERED}",
        "export tables --format csv",
        "restore in-2019 --at 2019",
        "verify",
        "serve",
    ):
        output.say(f"  {archec} {arguments}")
