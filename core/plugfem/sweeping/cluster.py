"""Points on a Dask cluster.

Each point goes to a worker that is known to have plugfem and the point's mesh, a few at a time. So
no wait depends on what Dask does with a task that it cannot load, and a mesh travels only once.
"""

import logging
import os
import pkgutil
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from plugfem.messages.errors import InputError
from plugfem.messages.feedback import warn
from plugfem.sweeping import sessions
from plugfem.sweeping.grid import Point
from plugfem.sweeping.processes import order_for
from plugfem.sweeping.task import Outcome, Parcels, Task, failure

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60
_POLL_SECONDS = 0.5
_MOST_LOSSES = 3  # of workers, for one point
_PROOF = f"{sessions.__name__}:__name__"  # only where plugfem is installed does this name resolve

Finished = tuple[Point, Outcome]


class _Stranded(Exception):
    """No further point can run."""


def on_cluster(
    task: Task, points: Sequence[Point], parcels: Parcels, address: str
) -> Generator[Finished, None, None]:
    """Each point with its outcome, as they finish. If the cluster fails, so do the points left."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install plugfem's extra 'dask'.") from None
    patience = _patience()
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot reach the Dask scheduler at '{address}': {error}") from None
    dispatcher = _Dispatcher(client, address, task, parcels, patience)
    try:
        yield from dispatcher.run(points)
    finally:
        dispatcher.close()


def _patience() -> float:
    setting = os.environ.get("PLUGFEM_WORKER_WAIT") or "60"
    if not setting.isdecimal():
        raise InputError(f"PLUGFEM_WORKER_WAIT must be a whole number of seconds, not '{setting}'.")
    return float(setting)


def _answer(call: Callable[[], Any], who: str, seconds: float = _ANSWER_SECONDS) -> Any:
    """The result of a call that Dask would wait for without end if `who` hangs."""
    future = Future[Any]()

    def ask() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error if isinstance(error, Exception) else OSError(repr(error)))

    threading.Thread(target=ask, daemon=True).start()
    if not wait([future], min(seconds, _CONNECT_SECONDS)).done and seconds > _CONNECT_SECONDS:
        logging.getLogger("plugfem").info("Waiting for %s to answer.", who)
        wait([future], seconds - _CONNECT_SECONDS)
    if not future.done():
        raise TimeoutError(f"no answer within {seconds:.0f} s")
    return future.result()


class _Dispatcher:
    def __init__(
        self, client: Any, address: str, task: Task, parcels: Parcels, patience: float
    ) -> None:
        self._client, self._scheduler = client, f"the Dask scheduler at {address}"
        self._task, self._parcels, self._patience = task, parcels, patience
        self._session = uuid.uuid4().hex
        self._waiting = deque[Point]()
        self._flying: dict[Any, tuple[Point, str]] = {}  # by future, with the worker
        self._landed = SimpleQueue[Any]()
        self._slots: dict[str, int] = {}  # the threads of each worker that is there
        self._held: dict[str, set[str]] = {}  # the parcels of each worker that has the session
        self._unfit: dict[str, str] = {}
        self._losses = Counter[str]()
        self._is_reachable = True

    def run(self, points: Sequence[Point]) -> Iterator[Finished]:
        self._waiting.extend(points)
        try:
            self._check_scheduler()
            looked_at = -_POLL_SECONDS
            while self._waiting or self._flying:
                if time.monotonic() - looked_at >= _POLL_SECONDS or not self._flying:
                    yield from self._look()
                    looked_at = time.monotonic()
                yield from self._submit()
                with suppress(Empty):
                    yield from self._collect(self._landed.get(timeout=_POLL_SECONDS))
        except _Stranded as cause:
            left = [*(point for point, _ in self._flying.values()), *self._waiting]
            yield from ((point, Outcome(error=str(cause))) for point in left)

    def _check_scheduler(self) -> None:
        try:
            _answer(
                lambda: self._client.run_on_scheduler(pkgutil.resolve_name, _PROOF), self._scheduler
            )
        except Exception as error:
            self._count_workers()
            raise _Stranded(
                f"This version of plugfem is missing on {self._scheduler}. Install it there. "
                f"({error})"
            ) from None

    def _count_workers(self) -> None:
        try:
            self._slots = dict(_answer(self._client.nthreads, self._scheduler))
        except Exception as error:
            self._is_reachable = False
            cause = f" ({error})" if isinstance(error, TimeoutError) else ""
            raise _Stranded(f"The connection to {self._scheduler} was lost{cause}.") from None

    def _look(self) -> Iterator[Finished]:
        """Take back the points of workers that are gone, and make sure that some worker is left."""
        self._count_workers()
        for future, (_, worker) in list(self._flying.items()):
            if worker not in self._slots:
                yield from self._lose(future, "it left the cluster")
        for known in (self._held, self._unfit):
            for worker in known.keys() - self._slots.keys():
                del known[worker]
        if self._waiting and not self._slots:
            self._await_worker()
        if self._waiting and not self._flying and self._slots.keys() <= self._unfit.keys():
            raise _Stranded(next(iter(self._unfit.values())))

    def _await_worker(self) -> None:
        warn(f"There is no worker at {self._scheduler}; waiting {self._patience:.0f} s for one.")
        demand = self._client.submit(int, pure=False)  # an adaptive cluster starts a worker for it
        deadline = time.monotonic() + self._patience
        while not self._slots:
            if time.monotonic() >= deadline:
                raise _Stranded(
                    f"No worker joined {self._scheduler} within {self._patience:.0f} s. Start one, "
                    "or set PLUGFEM_WORKER_WAIT to more seconds."
                )
            time.sleep(_POLL_SECONDS)
            self._count_workers()
        demand.release()

    def _submit(self) -> Iterator[Finished]:
        """Give each thread a point, and while there are plenty, the next one too."""
        busy = Counter(worker for _, worker in self._flying.values())
        for depth in (1, 2):
            for worker, threads in list(self._slots.items()):
                spared = 2 * sum(self._slots.values()) * (depth - 1)
                while len(self._waiting) > spared and busy[worker] < depth * threads:
                    if not self._is_ready(worker, self._waiting[0]):
                        break
                    point = self._waiting.popleft()
                    try:
                        arguments = sessions.run_point, self._session, order_for(point)
                        future = self._client.submit(*arguments, workers=[worker], pure=False)
                    except Exception as error:
                        self._waiting.appendleft(point)
                        self._count_workers()
                        yield self._waiting.popleft(), failure(error)
                        continue
                    self._flying[future] = point, worker
                    busy[worker] += 1
                    future.add_done_callback(self._landed.put)

    def _is_ready(self, worker: str, point: Point) -> bool:
        """Send the worker what it lacks for this point."""
        if worker in self._unfit:
            return False
        news = {
            k: self._parcels[k] for k in set(point.parcels.values()) - self._held.get(worker, set())
        }
        seconds = _ANSWER_SECONDS + sum(map(len, news.values())) / 1e6

        def call(*arguments: Any) -> None:
            _answer(
                lambda: self._client.run(*arguments, workers=[worker]),
                f"the worker {worker}",
                seconds,
            )

        try:
            if worker not in self._held:
                call(pkgutil.resolve_name, _PROOF)
            if news or worker not in self._held:
                call(sessions.provide, self._session, self._task, news)
        except Exception as error:
            self._count_workers()
            fault = (
                "lacks this version of plugfem. Install it there."
                if isinstance(error, ImportError | AttributeError)
                else "cannot be used."
            )
            if worker in self._slots:
                self._dismiss(worker, f"The worker {worker} {fault} ({error})")
            return False
        self._held.setdefault(worker, set()).update(news)
        return True

    def _dismiss(self, worker: str, reason: str) -> None:
        self._unfit[worker] = reason
        if self._slots.keys() - self._unfit.keys():
            warn(f"{reason} It gets no points.")

    def _collect(self, future: Any) -> Iterator[Finished]:
        if future not in self._flying:
            return
        point, worker = self._flying[future]
        try:
            outcome = _answer(future.result, f"the worker {worker}")
        except Exception as error:
            self._count_workers()  # a dead scheduler cancels the futures too
            yield from self._lose(future, f"{type(error).__name__}: {error}")
            return
        if outcome is None:
            self._held.pop(worker, None)
            yield from self._lose(future, "it did not keep the sweep's data")
            return
        del self._flying[future]
        if outcome.is_unfit:
            self._waiting.appendleft(point)
            self._dismiss(worker, outcome.error)
        else:
            yield point, outcome

    def _lose(self, future: Any, cause: str) -> Iterator[Finished]:
        point, worker = self._flying.pop(future)
        future.release()
        self._losses[point.key] += 1
        if self._losses[point.key] < _MOST_LOSSES:
            self._waiting.appendleft(point)
        else:
            error = f"{_MOST_LOSSES} workers failed on this point, last {worker}: {cause}"
            yield point, Outcome(error=error)

    def close(self) -> None:
        """Stop our processes on the workers, and disconnect."""

        def close_sessions() -> None:
            workers = list(self._held)
            self._client.run(sessions.close, self._session, workers=workers, on_error="ignore")

        has_sessions = self._is_reachable and bool(self._held)
        for step in [*[close_sessions] * has_sessions, self._client.close]:
            with suppress(Exception):
                _answer(step, self._scheduler, _CONNECT_SECONDS)
