"""Cells on Dask. Each Dask worker hands them to worker processes of this sweep's own."""

import logging
import os
import socket
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mec_bench.study.cells import Cell, Record
from mec_bench.study.pool import Pool

_PATIENCE_S = 20
_POLL_S = 1.0
_CELLS_PER_THREAD = 4

# On a Dask worker: the pool of each sweep that it has served.
_pools: dict[str, Pool] = {}
_pools_lock = threading.Lock()


class StoppedError(Exception):
    """The sweep cannot go on. Its finished cells are kept."""


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self.sweep = uuid.uuid4().hex
        self._threads: int | None = None
        self._asked_at = -_POLL_S

    def submit(self, cell: Cell, out: Path) -> "Future[Record]":
        with self._talking():
            return self._executor.submit(_compute, self.sweep, os.getcwd(), cell, out)

    def room(self) -> int:
        """How many cells to keep in flight. It raises if the scheduler is gone."""
        with self._talking():
            if self._client.status != "running":
                raise ConnectionError
            if time.monotonic() - self._asked_at >= _POLL_S:
                threads = sum(self._client.nthreads(callback_timeout=_PATIENCE_S).values())
                if not threads and self._threads != 0:
                    message = f"the scheduler at {self._address} has no workers; waiting for one"
                    warnings.warn(message, stacklevel=1)
                self._threads, self._asked_at = threads, time.monotonic()
        return _CELLS_PER_THREAD * max(self._threads or 0, 2)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Dask raises many kinds for a closed connection.
            message = f"the connection to the scheduler at {self._address} was lost"
            raise StoppedError(message) from error


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    from distributed import Client

    with _silenced():
        try:
            client = Client(address, timeout=_PATIENCE_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise ValueError(f"cannot reach a scheduler at {address}: {error}") from None
        cluster = Cluster(client, address)
        try:
            yield cluster
        finally:
            with suppress(Exception):
                if client.status == "running":
                    client.run(_close_pool, cluster.sweep, on_error="ignore")
            with suppress(Exception):
                client.close(timeout=2)


@contextmanager
def _silenced() -> Iterator[None]:
    """Dask would log a traceback for each failure that the sweep reports in one line."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _compute(sweep: str, cwd: str, cell: Cell, out: Path) -> Record:
    from distributed import get_worker

    with _pools_lock:
        if sweep not in _pools:
            for pool in _pools.values():  # A sweep that was killed never closed its own.
                pool.dismiss_idle()
            _pools[sweep] = Pool(cwd)
    worker = f"{get_worker().address} on {socket.gethostname()}"
    record = _pools[sweep].compute(cell, out)
    return record | {"worker": worker} if "other_installation" in record else record


def _close_pool(sweep: str) -> None:
    """The closed pool stays, so that a cell that is still queued starts no process."""
    with _pools_lock:
        pool = _pools.setdefault(sweep, Pool(""))
    threading.Thread(target=pool.close, daemon=True).start()
