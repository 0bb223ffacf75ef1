"""Running jobs here, in worker processes, or on a Dask cluster. Each yields (index, outcome) as jobs end."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any

from _diagnostics import Diagnostic
from recoillab._base.errors import InputError
from recoillab._study.execution.fingerprint import versions
from recoillab._study.execution.jobs import Job, run_job
from recoillab._study.execution.outcome import Outcome

if TYPE_CHECKING:
    from distributed import Client

Outcomes = Generator[tuple[int, Outcome], None, None]
Later = Callable[[Callable[[], Any]], Callable[[], Any]]
"""Takes work, and gives a function that waits for its result."""
Numbered = Iterator[tuple[int, Job]]


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, 8)


def _failure(job: Job, code: str, cause: str) -> Outcome:
    template = "{name}: {cause}. The file may be damaged; the other clips are unaffected."
    return Outcome(error=Diagnostic.error(code, template, name=job.burst.name, cause=cause))


def _guarded(job: Job) -> Outcome:
    """One clip's unforeseen fault must not end a campaign."""
    try:
        return run_job(job)
    except Exception as error:
        return _failure(job, "job-failed", f"it could not be measured ({type(error).__name__}: {error})")


def in_turn(jobs: Numbered) -> Outcomes:
    for index, job in jobs:
        yield index, _guarded(job)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker started here inherits the held signal, so Ctrl-C cannot break into its start-up."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it ends, however that happens."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def in_processes(jobs: Numbered, workers: int) -> Outcomes:
    """A pool of one for each worker, so that a crash in a decoder is pinned on the clip that caused it."""
    context = multiprocessing.get_context("spawn")
    running: dict[Future[Outcome], tuple[int, Job, ProcessPoolExecutor]] = {}
    others, pools = set(multiprocessing.active_children()), []

    def start(pool: ProcessPoolExecutor | None) -> None:
        for index, job in islice(jobs, 1):
            if pool is None:
                pools.append(pool := ProcessPoolExecutor(1, context, _follow_parent))
            with _interrupts_held():
                running[pool.submit(_guarded, job)] = (index, job, pool)

    try:
        for _ in range(workers):
            start(None)
        while running:
            for future in wait(running, 0.5, FIRST_COMPLETED).done:
                index, job, pool = running.pop(future)
                crashed = isinstance(future.exception(), BrokenProcessPool)
                start(None if crashed else pool)
                yield (
                    index,
                    _failure(job, "worker-died", "its worker process died") if crashed else future.result(),
                )
    finally:
        for process in set(multiprocessing.active_children()) - others if running else ():
            process.terminate()
        for pool in pools:
            pool.shutdown(cancel_futures=True)


@contextmanager
def helper(wanted: bool) -> Iterator[Later]:
    """Gives work to one more process; or, if none is `wanted` or it dies, does it when its result is asked
    for.
    """
    if not wanted:
        yield lambda work: work
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)

    def later(work: Callable[[], Any]) -> Callable[[], Any]:
        try:
            with _interrupts_held():
                future = pool.submit(work)
        except BrokenProcessPool:
            return work
        return lambda: work() if isinstance(future.exception(), BrokenProcessPool) else future.result()

    try:
        yield later
    except BaseException:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _on_worker(job: Job, wanted: dict[str, str]) -> Outcome:
    if different := [name for name, version in wanted.items() if versions()[name] != version]:
        return Outcome(
            error=(
                Diagnostic.error(
                    "worker-versions-differ",
                    "{name}: a cluster worker has other versions of {different:commas}. Install the same "
                    "on every machine.",
                    name=job.burst.name,
                    different=list(different),
                )
            )
        )
    return _guarded(job)


def on_cluster(jobs: Numbered, address: str) -> Outcomes:
    """Workers read the footage at the same path as this machine does.

    Dask runs a lost worker's jobs again.
    """
    try:
        import distributed
    except ImportError:
        raise InputError(
            "dask-missing",
            "{--scheduler} needs Dask. Install RecoilLab with its cluster extra: pip install '.[cluster]'.",
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            "no-scheduler",
            "no Dask scheduler answers at {address} ({error}). Check the address.",
            address=address,
            error=error,
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(
                "no-workers",
                "the scheduler at {address} has no workers. Start one with `dask worker`.",
                address=address,
            ) from None
        try:
            yield from _through(client, jobs)
        except (OSError, distributed.client.ClosedClientError, CancelledError) as error:
            raise InputError(
                "scheduler-lost",
                "the Dask scheduler at {address} was lost. The clips that had finished are kept: start it "
                "again, or leave out {--scheduler}, and run the same command to go on.",
                address=address,
            ) from error


def _through(client: Client, jobs: Numbered) -> Outcomes:
    from distributed import as_completed

    pending = as_completed(loop=client.loop)
    running: dict[object, tuple[int, Job]] = {}

    def top_up() -> None:  # only a few jobs a thread are in flight, which keeps memory flat
        if client.status != "running":
            raise ConnectionError
        for index, job in islice(jobs, max(4 * sum(client.nthreads().values()) - len(running), 1)):
            future = client.submit(_on_worker, job, versions(), pure=False)
            running[future.key] = (index, job)
            pending.add(future)

    top_up()
    for future in pending:
        index, job = running.pop(future.key)
        try:
            outcome = future.result()
        except (OSError, CancelledError):  # a job returns its own faults, so these are the scheduler's
            raise
        except Exception as error:
            outcome = _failure(
                job, "cluster-failed", f"the cluster could not run it ({type(error).__name__})"
            )
        yield index, outcome
        top_up()
