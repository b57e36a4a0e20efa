"""Independent jobs on dask.distributed, each saved as it ends, so that a run can resume."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, ForwardRef, NamedTuple, TypeAlias

from grail.core.dataset import DataObject
from grail.core.digest import digest
from grail.core.errors import GrailError, InputError
from grail.core.notes import GrailWarning
from grail.core.spice import load_kernels, loaded_kernels
from grail.core.storage import trusted_attribute

if TYPE_CHECKING:
    from distributed import Client, Future
else:
    Client = ForwardRef("distributed.Client")

#: The address of a Dask scheduler, or a client of one.
Scheduler: TypeAlias = Client | str

_CONNECT_SECONDS = 15
# Ctrl-C reaches every process of a terminal, but it is for the client to close the workers.
_IGNORE_INTERRUPT = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


@dataclass(frozen=True)
class Job:
    """A call that returns a `DataObject`. It is redone if its arguments' content changes."""

    function: Callable[..., DataObject]
    arguments: Mapping[str, object]


class Outcome(NamedTuple):
    """What became of a job: "done", "resumed" from an earlier run, or "failed" with an error."""

    status: str
    error: str = ""


def run_jobs(
    jobs: Mapping[Path, Callable[[], Job]],
    *,
    workers: int | None = None,
    scheduler: Scheduler | None = None,
    progress: bool = True,
    label: str = "jobs",
) -> dict[Path, Outcome]:
    """Run each job whose file is missing or out of date, and save its result there.

    A job is prepared only when a worker is about to need it, so few are in memory at once. One
    that fails does not stop the others.

    `scheduler` is the address of a Dask scheduler, or a client. Its workers need `grail` and the
    paths of any kernels loaded here, but none of the other files. Without one, `workers`
    processes start on this machine: by default one a core, and with zero all runs in this one.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    if workers is not None and (workers < 0 or scheduler is not None):
        raise InputError("give a number of workers that is not negative, or a scheduler, not both")
    kernels = loaded_kernels()
    setting = digest(version("grail-lunar"), [Path(path) for path in kernels])
    outcomes: dict[Path, Outcome] = {}
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with ExitStack() as stack:
        display = Progress(*columns, console=Console(stderr=True), disable=not progress)
        bar = stack.enter_context(display).add_task(label, total=len(jobs))

        def finish(path: Path, outcome: Outcome) -> None:
            outcomes[path] = outcome
            display.advance(bar)

        pool = None
        for path, prepare in jobs.items():
            try:
                job = prepare()
            except GrailError as error:
                finish(path, Outcome("failed", str(error)))
                continue
            mark = digest(setting, job.function.__qualname__, job.arguments)
            if trusted_attribute(path, "fingerprint") == mark:
                finish(path, Outcome("resumed"))
            elif workers == 0:
                finish(path, _saved(_work(job, mark, kernels), path))
            else:
                if pool is None:
                    count = min(workers or _cores(), len(jobs) - len(outcomes))
                    client = stack.enter_context(_client(count, scheduler))
                    pool = _Pool(client, finish, shares_files=scheduler is None)
                pool.submit(job, mark, kernels, path)
        while pool is not None and pool.paths:
            pool.collect()
    return {path: outcomes[path] for path in jobs}


class _Pool:
    """The jobs that a cluster holds."""

    def __init__(
        self, client: Client, finish: Callable[[Path, Outcome], None], shares_files: bool
    ) -> None:
        self.client = client
        self.finish = finish
        self.shares_files = shares_files
        self.paths: dict[Future, Path] = {}
        self._ended: SimpleQueue[Future] = SimpleQueue()

    def submit(self, job: Job, mark: str, kernels: list[str], path: Path) -> None:
        """Hand a job over, once a worker is free for it."""
        import cloudpickle

        while len(self.paths) >= max(sum(self.client.nthreads().values()), 1):
            self.collect()
        # As bytes the job stays whole, and the scheduler can send it again if a worker dies.
        packed = cloudpickle.dumps(
            (job, mark, kernels, path.absolute() if self.shares_files else None)
        )
        with _quiet_about_size():
            future = self.client.submit(_unpack_and_work, packed, pure=False)
        self.paths[future] = path
        future.add_done_callback(self._ended.put)

    def collect(self) -> None:
        """Wait for a job to end, and save its result unless the worker has."""
        future = self._ended.get()
        path = self.paths.pop(future)
        try:
            result = future.result()
        except Exception as error:  # such as a job that has killed three workers
            result = Outcome("failed", f"the worker was lost: {error}")
        self.finish(path, _saved(result, path))


def _unpack_and_work(packed: bytes) -> DataObject | Outcome:
    import cloudpickle

    job, mark, kernels, path = cloudpickle.loads(packed)
    result = _work(job, mark, kernels)
    return result if path is None else _saved(result, path)  # else the client saves it


def _work(job: Job, mark: str, kernels: list[str]) -> DataObject | Outcome:
    """Run a job; one that fails gives its outcome in place of a result."""
    try:
        load_kernels(*kernels)
        with warnings.catch_warnings(action="ignore", category=GrailWarning):
            result = job.function(**job.arguments)  # the caller announces the notes of all jobs
        result = type(result)(result.data.assign_attrs(fingerprint=mark))
    except GrailError as error:
        return Outcome("failed", str(error))
    except Exception as error:  # a fault in one job, perhaps in a user's force, spares the rest
        return Outcome("failed", f"{type(error).__name__}: {error}")
    return result


def _saved(result: DataObject | Outcome, path: Path) -> Outcome:
    if isinstance(result, Outcome):
        return result
    try:
        result.save(path)
    except GrailError as error:
        return Outcome("failed", str(error))
    return Outcome("done")


@contextmanager
def _client(workers: int, scheduler: Scheduler | None) -> Iterator[Client]:
    from distributed import Client, LocalCluster

    if isinstance(scheduler, Client):
        yield scheduler
    elif scheduler is not None:
        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
        with client:
            yield client
    else:
        # A process for each worker, since SPICE is not thread-safe; all on the loopback address.
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            preload=[_IGNORE_INTERRUPT],
            silence_logs=logging.CRITICAL,
        )
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client


@contextmanager
def _quiet_about_size() -> Iterator[None]:
    import dask.config

    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "2GB"}):
        yield


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
