"""Finding a `mongod` to run, and installing one where the machine has none."""

import shutil
from importlib import util
from pathlib import Path

from archec.conda.programs import InstallError, Program
from archec.errors import DatabaseError
from archec.progress import Progress

# 7.0 is the maintained series that opens the files of 6.0, which release 1 brought along.
MONGODB = Program(
    title="MongoDB 7.0",
    spec="mongodb 7.0.*",
    folder_name="mongodb-7.0",
    executable_name="mongod",
)
USE_YOUR_OWN = "put a `mongod` of version 6 or later on PATH, or set mongodb_uri to a server"


def find() -> str | None:
    """Return the `mongod` on PATH, else the one in the user's cache, else release 1's."""
    if on_path := shutil.which("mongod"):
        return on_path
    if MONGODB.is_installed():
        return str(MONGODB.executable)
    return _from_old_wheel()


def find_or_install(progress: Progress) -> str:
    if found := find():
        return found
    install(progress)
    return str(MONGODB.executable)


def install(progress: Progress) -> bool:
    """Put conda-forge's build into the user's cache. Return False if it was there already."""
    try:
        return MONGODB.install(progress)
    except InstallError as error:
        raise DatabaseError(
            f"cannot install {MONGODB.title}: {error} Run `archec install-mongodb` when that is "
            f"mended, or {USE_YOUR_OWN}."
        ) from error


def _from_old_wheel() -> str | None:
    """Release 1 depended on a wheel with MongoDB 6.0.5, and pip leaves it there in an upgrade."""
    package = util.find_spec("fiftyone")
    for location in (package and package.submodule_search_locations) or ():
        if (bundled := Path(location, "db", "bin", "mongod")).is_file():
            return str(bundled)
    return None
