"""The `mongod` that ArchEc starts itself. Commands share it, and the last one out stops it.

Three locks in `run/` coordinate them. The kernel releases each when its holder dies.

- `door.lock` is held by a command while it starts or stops the server.
- `users.lock` is shared by all commands that use the server.
- `alive.lock` is inherited by the server, and so shows whether one still runs.
"""

import fcntl
import os
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from archec import locks
from archec.errors import DatabaseError
from archec.index import mongod
from archec.progress import Progress

_SOCKET = "mongod.sock"
_START_LIMIT = 600
_POLL = 0.004


class _DidNotStart(DatabaseError):
    """`mongod` ran and gave up. Its files may be the cause."""


@contextmanager
def running(folder: Path, cache: int, progress: Progress | None = None) -> Iterator[str]:
    """Make sure that a `mongod` serves `folder`, and give the path of its socket.

    If the server refuses the files in `folder`, it is started on empty ones.
    """
    server = _Server(folder, cache, progress or Progress())
    with server.joined():
        try:
            with server.door():
                server.bring_up()
            yield server.address
        finally:
            with server.door():
                if server.leave():
                    server.await_exit()


@contextmanager
def head_start(folder: Path, cache: int) -> Iterator[None]:
    """Launch the server of an existing index and go on at once, for a command that will need it.

    It starts while Python loads the driver. What goes wrong is left for `running` to report. At the
    end, the server is awaited only until it has closed its files: then the caller's folder may be
    copied or deleted, and the next command waits for the exit if it must.
    """
    server = _Server(folder, cache, Progress())
    if not (server.used.exists() and mongod.find()):
        yield
        return
    with server.joined():
        with server.door(), suppress(DatabaseError):
            server.launch_if_down()
        try:
            yield
        finally:
            with server.door():
                server.await_launch()  # Stopped halfway, it would have to recover next time.
                if server.leave():
                    server.await_files_closed()


class _Server:
    """One command's part in the server of an index folder."""

    def __init__(self, folder: Path, cache: int, progress: Progress) -> None:
        self._folder, self._cache, self._progress = folder, cache, progress
        self._run, self._files, self._log = folder / "run", folder / "db", folder / "mongod.log"
        self._refused_files = folder / "db.refused"
        self._pid_file = self._files / "mongod.lock"
        self._launched: subprocess.Popen[bytes] | None = None
        self.used = self._files / "archec-used"
        """This file is there once a server has come up on these files."""

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Count as one of the server's users."""
        self._run.mkdir(mode=0o700, parents=True, exist_ok=True)
        with ExitStack() as stack:
            self._door = stack.enter_context(locks.opened(self._run / "door.lock"))
            self._users = stack.enter_context(locks.opened(self._run / "users.lock"))
            # A socket's path ends at 107 bytes; by way of a descriptor, any folder is near enough.
            near = Path(f"/proc/self/fd/{stack.enter_context(locks.opened(self._run))}")
            self.address = str((near if near.exists() else self._run) / _SOCKET)
            with self.door():
                fcntl.flock(self._users, fcntl.LOCK_SH)
            yield

    @contextmanager
    def door(self) -> Iterator[None]:
        """Be the only command that starts or stops the server."""
        fcntl.flock(self._door, fcntl.LOCK_EX)
        try:
            yield
        finally:
            fcntl.flock(self._door, fcntl.LOCK_UN)

    def bring_up(self) -> None:
        try:
            self._start_and_wait()
        except _DidNotStart:
            if not self.used.exists():
                raise
            self._start_on_empty_files()
        if not self.used.exists():
            self.used.touch()
        shutil.rmtree(self._refused_files, ignore_errors=True)

    def _start_on_empty_files(self) -> None:
        """Give up the old files, but only if the server does start without them.

        If it does not, the cause is another, such as a full disk, and a rebuild could take hours.
        """
        shutil.rmtree(self._refused_files, ignore_errors=True)
        self._files.rename(self._refused_files)
        try:
            self._start_and_wait()
        except DatabaseError:
            shutil.rmtree(self._files, ignore_errors=True)
            self._refused_files.rename(self._files)
            raise
        self._progress.note(
            f"MongoDB cannot open the index in {self._folder}, so it is rebuilt from the store."
        )

    def _start_and_wait(self) -> None:
        self._launched, deadline = None, time.monotonic() + _START_LIMIT
        while not self._answers():
            if self._launched is None:
                self.launch_if_down()
            elif self._launched.poll() is not None:
                raise self._failure(self._launched)
            if time.monotonic() > deadline:
                raise DatabaseError(f"mongod does not answer. See {self._log}.")
            time.sleep(_POLL)

    def launch_if_down(self) -> None:
        """Launch a server, unless one is starting, running or stopping."""
        with locks.opened(self._run / "alive.lock") as alive:
            if not locks.take(alive):
                return
            command = _command(mongod.find_or_install(self._progress), self._cache)
            if not self.used.exists():
                # A mongod that was killed while making its files may refuse them.
                shutil.rmtree(self._files, ignore_errors=True)
            self._files.mkdir(exist_ok=True)
            with self._log.open("wb") as log:
                try:
                    self._launched = subprocess.Popen(
                        command,
                        cwd=self._run,
                        stdin=subprocess.DEVNULL,
                        stdout=log,
                        stderr=log,
                        pass_fds=[alive],
                        start_new_session=True,  # Ctrl-C is for us: we stop it in good order.
                    )
                except OSError as error:
                    raise _does_not_run(command[0], str(error.strerror)) from error

    def await_launch(self) -> None:
        """Wait until the server that we launched, if any, answers or has given up."""
        deadline = time.monotonic() + _START_LIMIT
        while self._launched and self._launched.poll() is None and not self._answers():
            if time.monotonic() > deadline:
                return
            time.sleep(_POLL)

    def leave(self) -> bool:
        """Stop being a user. Return whether we were the last one, and told a server to stop."""
        if not locks.take(self._users):
            return False
        if self._launched and self._launched.poll() is None:
            self._launched.terminate()
        elif self._answers():  # Only then is the process id in the file surely a server's.
            try:
                os.kill(int(self._pid_file.read_text()), signal.SIGTERM)
            except (FileNotFoundError, ValueError, ProcessLookupError):
                return False
        else:
            return False
        # The next command must not take a server that is stopping for one that serves.
        (self._run / _SOCKET).unlink(missing_ok=True)
        return True

    def await_exit(self) -> None:
        with suppress(FileNotFoundError), locks.opened(self._run / "alive.lock") as alive:
            fcntl.flock(alive, fcntl.LOCK_EX)
        if self._launched:
            self._launched.wait()

    def await_files_closed(self) -> None:
        """Wait for the server's last write, which empties the file that has its process id."""
        with suppress(FileNotFoundError):
            while self._pid_file.stat().st_size and self._is_alive():
                time.sleep(_POLL)

    def _is_alive(self) -> bool:
        try:
            with locks.opened(self._run / "alive.lock") as alive:
                return not locks.take(alive)
        except FileNotFoundError:  # The index was deleted while in use, which is allowed.
            return False

    def _answers(self) -> bool:
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(self.address) == 0

    def _failure(self, process: subprocess.Popen[bytes]) -> DatabaseError:
        """Explain why a server ended before it answered."""
        code, said = process.returncode, self._log.read_text(errors="replace").strip()
        if code in (0, -signal.SIGKILL, -signal.SIGTERM):
            return DatabaseError(
                "mongod was killed while it started. If memory ran out, lower index_cache. "
                "Run the command again."
            )
        if "DBPathInUse" in said:
            return DatabaseError(f"another mongod is using {self._files}. Stop it, and rerun.")
        if said and not said.startswith("{"):  # Its own log is JSON; this is the loader speaking.
            return _does_not_run(str(mongod.find()), said.splitlines()[-1][:300])
        if code == -signal.SIGILL:
            return _does_not_run(str(mongod.find()), "the processor lacks an instruction (AVX?)")
        return _DidNotStart(
            f"mongod ended with code {code}, and {self._log} says why. Check that its disk is not "
            "full."
        )


def _command(program: str, cache: int) -> list[str]:
    return [
        program,
        *("--dbpath", "../db", "--bind_ip", f"./{_SOCKET}", "--nounixsocket", "--quiet"),
        *("--networkMessageCompressors", "disabled", "--slowms", "600000"),
        *("--wiredTigerCacheSizeGB", f"{max(cache / 2**30, 0.25):.2f}"),
        # Each start reads the last log file through, and those have 100 MB by default.
        *("--wiredTigerEngineConfigString", "log=(file_max=8MB)"),
        *("--setParameter", "diagnosticDataCollectionEnabled=false"),
    ]


def _does_not_run(program: str, cause: str) -> DatabaseError:
    return DatabaseError(
        f"{program} does not run on this machine: {cause}. Run `archec install-mongodb`, or "
        f"{mongod.USE_YOUR_OWN}."
    )
