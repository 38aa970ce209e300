"""The node's end of one worker process. No method waits for the worker to read or answer."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import Pipe
from queue import SimpleQueue

_EXIT_PATIENCE = 1.0
# The worker imports from where the node does, whatever lies in the working directory.
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; from coopath_ros.planner.worker import main; main()"


@dataclass(frozen=True)
class Ended:
    """The last event of every worker."""

    how: str


class WorkerProcess:
    """`on_event` gets each of the worker's answers and then Ended, on another thread."""

    def __init__(self, on_event: Callable[[object], None]) -> None:
        self._on_event = on_event
        self._outbox: SimpleQueue[object] = SimpleQueue()
        self._connection, theirs = Pipe()
        with theirs:
            # A fresh interpreter, because a fork would copy DDS's threads and locks. Its own session,
            # because Ctrl-C is for the node.
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(theirs.fileno()), *sys.path],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )
        self.pid = self._process.pid
        self._sender = threading.Thread(target=self._send_all, daemon=True)
        self._receiver = threading.Thread(target=self._receive_all, daemon=True)
        self._sender.start()
        self._receiver.start()

    def send(self, command: object) -> None:
        self._outbox.put(command)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        """No event comes after this."""
        self.kill()
        self._receiver.join()

    def _send_all(self) -> None:
        with suppress(OSError):  # the receiver reports the end
            while (command := self._outbox.get()) is not None:
                self._connection.send(command)

    def _receive_all(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                self._on_event(self._connection.recv())
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_PATIENCE)
        self.kill()
        code = self._process.wait()
        self._outbox.put(None)
        self._sender.join()
        self._connection.close()
        how = f"was killed ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
        self._on_event(Ended(how))
