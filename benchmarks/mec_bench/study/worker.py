"""The main loop of a worker process. It imports little, so that it can watch the rest load."""

import inspect
import os
import pickle
import queue
import sys
import threading
import traceback
import warnings
from typing import Any, BinaryIO

from mec_bench.compiling import when_compiling
from mec_bench.garbage import collect_seldom, keep_loaded
from mec_bench.study.watch import WATCHER

# Bad input reaches the caller as one of these. A user's own class could not be unpickled there.
_PASSED_ON = ValueError, ImportError, OSError, MemoryError


def serve() -> None:
    """Answer each pickled (function, arguments) with "item"s, and then "done" or "raised"."""
    collect_seldom()
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a user's agent reads or prints must not touch the two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    waiting: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()
    lock = threading.Lock()

    def send(kind: str, value: Any) -> None:
        message = pickle.dumps((kind, value))
        with lock:
            answers.write(message)
            answers.flush()

    warnings.showwarning = lambda message, *_, **__: send("warning", str(message))
    when_compiling(lambda: send("compiling", None))
    WATCHER.watch_imports()
    for number, request in enumerate(iter(waiting.get, None)):
        try:
            function, arguments = pickle.loads(request)
            if number == 0:
                keep_loaded()  # Unpickling has imported this package, and none of a user's code.
            result = function(*arguments)
            for item in result if inspect.isgenerator(result) else [result]:
                send("item", item)
            send("done", None)
        except BaseException as error:
            kind = next((one for one in _PASSED_ON if isinstance(error, one)), None)
            send("raised", kind(str(error)) if kind else RuntimeError(traceback.format_exc()))


def _listen(requests: BinaryIO, waiting: "queue.SimpleQueue[bytes | None]") -> None:
    """Pass requests on until None comes. If the caller dies, end at once, even within a cell."""
    try:
        while (request := pickle.load(requests)) is not None:
            waiting.put(request)
    except (EOFError, pickle.UnpicklingError):
        os._exit(1)
    waiting.put(None)
