"""Replicating to an S3 server on loopback and rebuilding from it, beside restic and a folder."""

import os

from scripts.benchmarks import inputs
from scripts.benchmarks.measuring import Bench, archec, heading, measure, require, within
from tests.support import s3


def run(bench: Bench) -> None:
    count, here = bench.scaled(100_000), bench.folder
    tarball = inputs.tarball(here / "RePEc_2020-01-01.tar.gz", inputs.tree(inputs.unfetched(count)))
    folder = bench.working_folder("archec")
    archec(folder, "gather", "-f", tarball, "--no-fetch")
    (here / "password").write_text("benchmark")
    with s3.minio_server(bench.new("minio")) as endpoint:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            del os.environ[name]
        os.environ |= s3.environment(endpoint, here)
        vault = s3.Vault(endpoint)
        repository = f"s3:{endpoint}/{vault.name}/restic"
        restic = ("restic", "-q", "-r", repository, "-p", "password", "--cache-dir", "cache")
        measure(here, *restic, "init")

        sent = archec(folder, "replicate", vault.url)
        require(sent.json["complete"] and sent.json["files"] >= count, "every file was sent")
        heading(f"Send {sent.json['files']:,} files as {len(vault.keys()):,} keys", sent)
        within(
            sent.seconds,
            "restic backup",
            measure(here, *restic, "backup", "archec/archive").seconds,
        )
        within(
            sent.seconds,
            "a replica in a folder",
            archec(folder, "replicate", here / "copy").seconds,
        )

        read = archec(folder, "verify", vault.url)
        require(read.json["checked"] == sent.json["files"], "every file was read back")
        heading("Read them back", read)
        within(read.seconds, "restic check", measure(here, *restic, "check", "--read-data").seconds)

        rebuilt = archec(folder, "replicate", here / "rebuilt", "--from", vault.url)
        require(rebuilt.json["seal"] == sent.json["seal"], "the rebuilt store has the same seal")
        heading("Rebuild the store from the bucket", rebuilt)
        theirs = measure(here, *restic, "restore", "latest", "--target", "restored")
        within(rebuilt.seconds, "restic restore", theirs.seconds)
