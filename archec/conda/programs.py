"""Programs from conda-forge: where one lies in the user's cache, and how it gets there."""

import fcntl
import json
import os
import platform
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from archec import locks
from archec.conda import condarc
from archec.errors import ArchecError
from archec.progress import Progress
from archec.store import disk
from archec.user_cache import user_cache

_CHILD = Path(__file__).with_name("child.py")
_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@|(?<=/t/)[^/\s]+/")


class InstallError(ArchecError):
    """A program could not be installed. The message is the cause, and the remedy if one helps."""


@dataclass(frozen=True)
class Program:
    title: str
    """Its name for people, such as "MongoDB 7.0"."""
    spec: str
    """The package and the versions that will do, such as "mongodb 7.0.*"."""
    folder_name: str
    executable_name: str

    @property
    def folder(self) -> Path:
        return user_cache() / self.folder_name

    @property
    def executable(self) -> Path:
        return self.folder / "bin" / self.executable_name

    def is_installed(self) -> bool:
        return os.access(self.executable, os.X_OK)

    def install(self, progress: Progress) -> bool:
        """Install the program unless a copy that runs is there. Return whether it was needed.

        Commands that start together install it once. A kill leaves no half of it in `folder`.
        """
        if why_it_fails(self.executable) is None:
            return False
        try:
            self.folder.parent.mkdir(parents=True, exist_ok=True)
            with locks.opened(self.folder.parent / f"{self.folder_name}.lock") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                if why_it_fails(self.executable) is None:
                    return False
                self._install_under(lock, progress)
        except OSError as error:
            raise InstallError(
                f"cannot write to {self.folder.parent}: {error.strerror}. "
                "Set XDG_CACHE_HOME to a folder of yours that has room."
            ) from error
        return True

    def _install_under(self, lock: int, progress: Progress) -> None:
        progress.note(f"Installing {self.title} from conda-forge into {self.folder}, once.")
        work = self.folder.parent / f"{self.folder_name}.unfinished"
        shutil.rmtree(work, ignore_errors=True)
        work.mkdir()
        try:
            self._download(work, lock, progress)
            if cause := why_it_fails(work / "prefix" / "bin" / self.executable_name):
                raise InstallError(f"conda-forge's build does not run on this machine: {cause}.")
            disk.sync(work)
            shutil.rmtree(self.folder, ignore_errors=True)
            os.rename(work / "prefix", self.folder)
        finally:
            shutil.rmtree(work, ignore_errors=True)

    def _download(self, work: Path, lock: int, progress: Progress) -> None:
        """Have the child put the program and its libraries into `work/prefix`."""
        settings = condarc.read()
        job = {
            "spec": self.spec,
            "channel": settings.channel,
            "work": str(work),
            "final_prefix": str(self.folder),
        }
        errors = work / "errors.txt"
        with errors.open("wb") as stderr:
            child = subprocess.Popen(
                [sys.executable, "-P", _CHILD],
                env=os.environ | settings.environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stderr,
                # If we are killed, the next installer waits until this child has stopped writing.
                pass_fds=[lock],
            )
        with child:
            assert child.stdin and child.stdout
            try:
                # Not as an argument, which others can see: a mirror's address may hold a password.
                child.stdin.write(json.dumps(job).encode())
                child.stdin.close()
                for line in child.stdout:
                    self._report(json.loads(line), progress)
            except BaseException:
                child.kill()
                raise
        if child.returncode:
            said = errors.read_text(errors="replace").strip().rpartition("\n")[2]
            raise InstallError(f"the installer ended with code {child.returncode}: {said}.")

    def _report(self, message: dict[str, str | int], progress: Progress) -> None:
        match message:
            case {"total": int(size)}:
                progress.stage(f"Downloading {self.title}", size=size)
            case {"received": int(size)}:
                progress.advance(0, size)
            case {"no_build": str(cause)}:
                raise InstallError(
                    f"conda-forge has no build for {platform.system()} on {platform.machine()} "
                    f"that fits this machine ({_one_line(cause)})."
                )
            case {"failed": str(causes)}:
                # Of the chain of causes, the one with the URL and the last say all that helps.
                chain = causes.split("Caused by:")
                telling = [cause for cause in chain[:-1] if "://" in cause][:1] + chain[-1:]
                cause = ": ".join(map(str.strip, telling))
                raise InstallError(
                    f"the download from conda-forge failed ({_one_line(cause)}). Check the network "
                    "and the free space; HTTPS_PROXY names a proxy, and CONDA_CHANNEL_ALIAS a "
                    "mirror."
                )


def why_it_fails(executable: Path) -> str | None:
    """Try `executable --version`, and return what went wrong, if anything."""
    try:
        done = subprocess.run([executable, "--version"], capture_output=True, errors="replace")
    except OSError as error:
        return error.strerror
    if done.returncode:
        return _one_line(done.stderr) or f"it ended with code {done.returncode}"
    return None


def _one_line(text: str) -> str:
    """Shorten a message for an error, and take out any password or token in its URLs."""
    return " ".join(_CREDENTIALS.sub("", text).split())[:400].rstrip(".")
