"""`archec init`: make a working folder."""

from pathlib import Path

import click

from archec.cli import common, output


@click.command("init")
@click.argument("folder", type=common.PATH, default=".")
@common.conf
def command(folder: Path, conf: Path | None) -> None:
    """Make a working folder, with a configuration and an empty store.

    What is already there is left as it is. --conf names the configuration to write or use.
    """
    from archec.folder import initialize

    conf = conf or folder / "conf" / "archec.toml"
    config = initialize(conf)
    output.say_facts(
        [
            ("Configuration", f"{conf} (set `contact` before you crawl)"),
            ("Store", config.store),
            ("Tarballs", f"put them in {config.data / 'tarballs'}"),
            ("Next", f"in {config.folder}: archec gather -f data/tarballs --no-fetch"),
        ]
    )
