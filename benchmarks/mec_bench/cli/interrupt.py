"""Let Ctrl-C stop a command even while a kernel runs, which Python cannot interrupt."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE_S = 1.0
_INTERRUPTED = 128 + signal.SIGINT
_SHOW_CURSOR = b"\x1b[?25h\n"


@contextmanager
def prompt_ctrl_c() -> Iterator[None]:
    """End the process soon after Ctrl-C, if it has not ended by itself.

    This is safe, since files are replaced only when complete and workers end with their parent.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    before = signal.set_wakeup_fd(sender.fileno())  # Each signal's number is written there at once.
    threading.Thread(target=_watch, args=(receiver,), daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        sender.close()


def _watch(receiver: socket.socket) -> None:
    with receiver:
        while numbers := receiver.recv(64):
            if signal.SIGINT in numbers:
                time.sleep(_GRACE_S)  # Kernels release the interpreter's lock, so this thread runs.
                if sys.stderr.isatty():
                    os.write(2, _SHOW_CURSOR)  # A progress bar may have hidden the cursor.
                os._exit(_INTERRUPTED)
