"""`archec notify`: ask a server to fetch one file now, by ACIS's update protocol."""

import click

from archec.cli import output


@click.command("notify")
@click.argument("url")
@click.option("--id", "archive", required=True, metavar="HANDLE", help="Your archive's handle.")
@click.option("--obj", required=True, metavar="PATH", help="The file, from the archive's URL on.")
@click.option("--conf", hidden=True, expose_value=False)
def command(url: str, archive: str, obj: str) -> None:
    """Ask an ArchEc or ACIS server to fetch a file of your archive now.

    archec notify https://example.org/meta/update --id RePEc:abc --obj wpaper/2001.rdf

    Exits 0 only if the server has fetched the file.
    """
    from archec.web.acis.client import notify

    notify(url, archive, obj)
    output.say(f"The server has fetched {obj} of {archive}.")
