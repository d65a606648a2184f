"""The servers that the tests run. `scripts/test` installs them before the tests start."""

import atexit
import os
import shutil
import tempfile

from archec.conda.programs import Program
from archec.index import mongod

MINIO = Program(title="MinIO", spec="minio-server", folder_name="minio", executable_name="minio")


def find_minio():
    return shutil.which("minio") or (str(MINIO.executable) if MINIO.is_installed() else None)


def put_on_path():
    """Let the servers be found by tests that move the user's cache, and by what those start."""
    if not mongod.find():
        raise SystemExit("error: the tests need a mongod. Run scripts/test, which installs one.")
    links = tempfile.mkdtemp(prefix="archec-test-programs-")
    maker = os.getpid()
    atexit.register(lambda: os.getpid() == maker and shutil.rmtree(links, ignore_errors=True))
    for name, path in (("mongod", mongod.find()), ("minio", find_minio())):
        if path:
            os.symlink(path, os.path.join(links, name))
    os.environ["PATH"] = os.pathsep.join([links, os.environ["PATH"]])
