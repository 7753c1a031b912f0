"""Workers that are MPI ranks. Imported only under a launcher."""

import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

from pyglim.errors import OutOfMemoryError, PyglimError
from pyglim.parallel.launcher import is_first_rank, is_open_mpi, is_srun, launched_ranks
from pyglim.parallel.pool import Pool

Result = TypeVar("Result")
_LAST_WORD_S = 3.0
_SHORTEST_NAP_S, _LONGEST_NAP_S = 1e-4, 0.05


def run(job: Callable[[Pool], Result]) -> Result:
    """Run the job on rank 0 while the others serve its tasks; all return or raise as it does."""
    world = _world()
    if world.rank:
        with _aborting_without_memory(world):
            value, error = _serve(world)
    else:
        value, error = _attempt(lambda: _lead(world, job))
        with _aborting_without_memory(world):
            for rank in range(1, world.size):
                world.send((None, (value, _portable(error))), rank)
    if error is not None:
        raise error
    return value


@contextmanager
def _aborting_without_memory(world: Any) -> Iterator[None]:
    """A rank that has no memory for a message cannot tell the others, and they would wait for ever."""
    try:
        yield
    except MemoryError as error:
        print(f"Error: rank {world.rank}: {OutOfMemoryError(str(error))}", file=sys.stderr, flush=True)
        time.sleep(_LAST_WORD_S)  # for the launcher to pass that on
        world.Abort(1)


@cache
def _world() -> Any:
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise PyglimError(
            "An MPI launcher started pyglim, but mpi4py finds no MPI library. Install pyglim with its "
            "[mpich] extra (or `pip install mpich`), or load your cluster's MPI module."
        ) from error
    if not MPI.Is_initialized():
        if is_open_mpi() and MPI.get_vendor()[0] == "MPICH":  # it would abort as it starts, with no word of why
            raise _mismatch(MPI, "cannot join them")
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if MPI.COMM_WORLD.size != launched_ranks():
        raise _mismatch(MPI, f"sees {MPI.COMM_WORLD.size}")
    return MPI.COMM_WORLD.Dup()  # so that a script's own messages never meet ours


def _mismatch(mpi: Any, finding: str) -> PyglimError:
    if not is_first_rank():
        time.sleep(_LAST_WORD_S)  # launchers kill all ranks when one fails, and the first has yet to say why
    name, version = mpi.get_vendor()
    way_out = "Use the mpirun that belongs to that library, or build mpi4py against the launcher's MPI."
    if is_srun():
        way_out = "Give srun the type that suits that library: --mpi=pmi2 for MPICH, or --mpi=pmix for Open MPI."
    return PyglimError(
        f"The launcher started {launched_ranks()} ranks, but MPI {finding}: the launcher and the library that "
        f"mpi4py loaded ({name} {'.'.join(map(str, version))}) are different MPIs. {way_out}"
    )


def _lead(world: Any, job: Callable[[Pool], Result]) -> Result:
    with Pool(_Ranks(world)) as pool:
        return job(pool)


def _serve(world: Any) -> tuple[Any, BaseException | None]:
    """Run tasks until rank 0 sends the job's outcome."""
    while True:
        try:
            nap = _SHORTEST_NAP_S
            while not world.iprobe(0):  # a blocking receive would spin, and starve ranks that share the core
                time.sleep(nap)
                nap = min(nap * 1.2, _LONGEST_NAP_S)
        except KeyboardInterrupt:  # rank 0 hears it too, and ends the job
            continue
        work, outcome = world.recv(source=0)
        if work is None:
            return outcome
        value, error = _attempt(lambda work=work: _run_pickled(work))  # type: ignore[misc]
        world.send((value, _portable(error)), 0)


def _run_pickled(work: bytes) -> bytes:
    """Pickling happens inside the task, so that its failure is reported like any other."""
    function, task = pickle.loads(work)
    return pickle.dumps(function(task), pickle.HIGHEST_PROTOCOL)


def _attempt(action: Callable[[], Any]) -> tuple[Any, BaseException | None]:
    try:
        return action(), None
    except BaseException as error:
        return None, error


def _portable(error: BaseException | None) -> BaseException | None:
    """A copy of an exception that survives the trip to another rank, with its traceback as a note."""
    if error is None:
        return None
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    if not isinstance(error, PyglimError):
        copy.add_note(f"On rank {_world().rank}:\n{''.join(traceback.format_exception(error))}")
    return copy


class _Ranks:
    are_wanted = True
    poll_interval: float | None = 0.001

    def __init__(self, world: Any) -> None:
        self.count = world.size - 1
        self._world = world
        self._free = list(range(self.count, 0, -1))
        self._running: dict[int, tuple[Future[Any], Any]] = {}

    def ready(self, function: Callable[[Any], Any]) -> int:
        return self.count

    def submit(self, function: Callable[[Any], Any], task: Any) -> Future[Any]:
        work = pickle.dumps((function, task), pickle.HIGHEST_PROTOCOL)
        sending = self._world.isend((work, None), self._free[-1])
        future: Future[Any] = Future()
        self._running[self._free.pop()] = future, sending
        return future

    def poll(self) -> None:
        from mpi4py import MPI

        status = MPI.Status()
        while self._world.iprobe(status=status):
            rank = status.source
            with _aborting_without_memory(self._world):
                value, error = self._world.recv(source=rank)
            future, sending = self._running.pop(rank)
            sending.wait()
            self._free.append(rank)
            if error is None:
                value, error = _attempt(partial(pickle.loads, value))
            if error is None:
                future.set_result(value)
            else:
                future.set_exception(error)

    def close(self) -> None:
        while self._running:
            self.poll()
            time.sleep(_SHORTEST_NAP_S)
