"""Makes the checkout's virtual environment if need be, and becomes its Python."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def requirements() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted: list[str] = project["dependencies"]
    # These two are small, and any command may turn out to need them.
    for extra in ["s3", "parquet", *os.environ.get("ARCHEC_EXTRAS", "").replace(",", " ").split()]:
        if extra not in project["optional-dependencies"]:
            sys.exit(f"error: ARCHEC_EXTRAS names {extra!r}, which pyproject.toml does not have.")
        wanted += project["optional-dependencies"][extra]
    return wanted


def is_ready(folder: Path, wanted: list[str]) -> bool:
    stamp = folder / "installed.txt"
    usable = os.access(folder / "bin" / "python", os.X_OK) and os.access(stamp, os.R_OK)
    return usable and set(wanted) <= set(stamp.read_text("utf-8").splitlines())


def location(wanted: list[str]) -> Path:
    """`.venv`, or the user's cache where that needs work and is not theirs to write."""
    own = ROOT / ".venv"
    if is_ready(own, wanted) or os.access(own if own.exists() else ROOT, os.W_OK):
        return own
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "archec" / f"venv-{hashlib.sha256(bytes(ROOT)).hexdigest()[:16]}"


def install(folder: Path, wanted: list[str]) -> None:
    print(f"Installing ArchEc's dependencies into {folder}, once...", file=sys.stderr)
    python, stamp = folder / "bin" / "python", folder / "installed.txt"
    if not (python.exists() and (folder / "bin" / "pip").exists()):
        stamp.unlink(missing_ok=True)
        python.unlink(missing_ok=True)
        step([sys.executable, "-m", "venv", folder], "On Debian or Ubuntu, install python3-venv.")
    step([python, "-m", "pip", "install", "-q", *wanted], "Check the network, and try again.")
    install_mongodb(python)
    with stamp.open("a", encoding="utf-8") as file:
        file.writelines(f"{requirement}\n" for requirement in wanted)


def install_mongodb(python: Path) -> None:
    """Fetch the index's server while the network is at hand, so that no later command needs it.

    A failure is no error here: `mongodb_uri` may name a server, and ArchEc tries again if need be.
    """
    if shutil.which("mongod"):
        return
    command = [python, "-P", "-m", "archec", "install-mongodb"]
    if subprocess.run(command, env=environment(), stdout=subprocess.DEVNULL).returncode:
        print("Going on without a MongoDB of ArchEc's own.", file=sys.stderr)


def environment() -> dict[str, str]:
    # The checkout is not installed, so it can be updated or renamed without another set-up.
    paths = [str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def step(command: list[str | Path], advice: str) -> None:
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if done.returncode:
        sys.exit(f"{done.stdout.decode(errors='replace')}error: the set-up failed. {advice}")


def main() -> None:
    wanted = requirements()
    folder = location(wanted)
    if not is_ready(folder, wanted):
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / "install.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not is_ready(folder, wanted):
                install(folder, wanted)
    python = folder / "bin" / "python"
    os.execve(python, [python, "-P", *sys.argv[1:]], environment())


if __name__ == "__main__":
    main()
