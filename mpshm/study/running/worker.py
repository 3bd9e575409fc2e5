"""The program of a worker process. It talks to its parent on standard input and output."""

import os
import pickle
import shutil
import signal
import sys
import threading
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any, BinaryIO


class Parent:
    """Passes any request on to the parent's `TaskStore`, and returns its answer."""

    def __init__(self, scratch: str) -> None:
        incoming = os.fdopen(os.dup(0), "rb")
        self._outgoing = os.fdopen(os.dup(1), "wb")
        # What a plugin prints or reads must stay out of the conversation.
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr
        self.messages: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=self._listen, args=(incoming, scratch), daemon=True).start()

    def __getattr__(self, request: str) -> Callable[..., Any]:
        return partial(self.ask, request)

    def ask(self, *request: Any) -> Any:
        try:
            pickle.dump(request, self._outgoing)
            self._outgoing.flush()
        except BrokenPipeError:
            pass  # The parent is gone, and the listener is about to end this process.
        return self.messages.get()

    def _listen(self, incoming: BinaryIO, scratch: str) -> None:
        """When the parent dies, however it does, end this process and all it has started."""
        try:
            while True:
                self.messages.put(pickle.load(incoming))
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if os.name == "posix":
                os.killpg(os.getpid(), signal.SIGKILL)
            os._exit(1)


def main(scratch: str) -> None:
    """Take the work, then do one task after another."""
    parent = Parent(scratch)
    try:
        work = pickle.loads(parent.ask("job"))
    except Exception as error:
        parent.refuse(
            f"A worker cannot load the case ({type(error).__name__}: {error}). It needs the same "
            "versions of mpshm and of the plugins; or run with one worker and no scheduler."
        )
        return
    while True:
        work(parent.ask("next"), parent)
