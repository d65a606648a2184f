"""Installs the servers that the tests run, since the tests themselves may not use the network."""

import sys

from archec.cli.display import Display
from archec.conda.programs import InstallError
from archec.errors import ArchecError
from archec.index import mongod
from tests.support.programs import MINIO, find_minio


def main() -> None:
    display = Display()
    try:
        mongod.find_or_install(display)
        if not find_minio():
            MINIO.install(display)
    except InstallError as error:
        display.warn(f"the tests of S3 replicas will be skipped: {error}")
    except ArchecError as error:
        sys.exit(f"error: {error}")
    finally:
        display.close()


if __name__ == "__main__":
    main()
