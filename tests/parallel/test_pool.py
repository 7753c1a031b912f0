"""One result, whoever does the work; and no failure that hangs."""

import multiprocessing
import operator
import os
import time
from functools import partial

import numpy as np
import pytest
import xarray as xr
from support import cli, launch

import pyglim
from pyglim import parallel
from pyglim.parallel.processes import Processes

BACK_ENDS = {"jobs 2": (None, ["--jobs", 2]), "2 ranks": (2, []), "5 ranks": (5, [])}
SCRIPT = """
import os
from pyglim import PyglimError, parallel

def task(number):
    if os.environ["PMI_RANK"] == "{rank}":
        {failure}
    return number

parallel.run(lambda pool: sum(pool.map(task, range(50))))
"""


@pytest.mark.parametrize(("ranks", "options"), BACK_ENDS.values(), ids=BACK_ENDS)
def test_every_back_end_gives_the_serial_arrays(array, tmp_path, ranks, options):
    source, common = array.path.parent / "input", ["--db", tmp_path / "db", *options]
    files = [source / "waveforms", "--events", source / "events.xml", "--stations", source / "stations.xml"]
    assert cli("db", "import", *files, *common, ranks=ranks).stdout.count("Stored 48 raw records") == 1
    cli("hk", "-o", tmp_path / "hk.csv", *common, ranks=ranks)
    cli(
        "ccp", "--spacing", 0.05, "--max-depth", 150, "--bootstrap", 20, "-o", tmp_path / "ccp.nc", *common, ranks=ranks
    )
    cli("hk", "-o", tmp_path / "serial.csv", "--db", array.path, "--jobs", 1)
    serial = array.ccp(tmp_path / "serial.nc", spacing=0.05, max_depth=150, bootstrap=20, jobs=1)
    xr.testing.assert_identical(pyglim.Database(tmp_path / "db").receiver_functions(), array.receiver_functions())
    xr.testing.assert_identical(pyglim.read_ccp(tmp_path / "ccp.nc").dataset, serial.dataset)
    assert np.isfinite(serial.dataset.amplitude).any()
    assert (tmp_path / "hk.csv").read_text() == (tmp_path / "serial.csv").read_text()


@pytest.mark.parametrize("rank", [0, 2])
def test_an_exception_on_any_rank_ends_the_job_with_its_message(rank):
    script = SCRIPT.format(rank=rank, failure="raise ZeroDivisionError('the cause')")
    assert "ZeroDivisionError: the cause" in launch("-c", script, ranks=3, status=1).stderr


def test_a_result_that_cannot_be_sent_ends_the_job():
    assert "pickle" in launch("-c", SCRIPT.format(rank=1, failure="return lambda: 0"), ranks=2, status=1).stderr


def test_a_rank_that_dies_ends_the_job():
    with pytest.raises(AssertionError, match="BAD TERMINATION"):
        launch("-c", SCRIPT.format(rank=1, failure="os.kill(os.getpid(), 9)"), ranks=2)


def test_a_signal_that_a_finaliser_swallows_still_ends_the_job():
    script = """
import signal, sys, weakref
from pyglim import cli

def task(number):
    weakref.finalize(set(), signal.raise_signal, signal.SIGTERM)
    return "finished"

cli.app.command("job")(lambda: cli.common.run(lambda pool: pool.map(task, range(2))))
sys.argv[1:] = ["job"]
cli.main()
"""
    done = launch("-c", script, status=143)
    assert done.stderr.startswith("Interrupted") and "finished" not in done.stdout


def test_an_error_under_mpi_is_printed_once(tmp_path):
    assert cli("ccp", "--db", tmp_path, ranks=3, status=2).stderr.count("There is no database") == 1


@pytest.mark.parametrize(("launcher", "finding"), [("OMPI", "cannot join them"), ("MV2", "sees 1")])
def test_a_launcher_of_another_mpi_is_refused(array, launcher, finding):
    foreign = {f"{launcher}_COMM_WORLD_SIZE": "64", f"{launcher}_COMM_WORLD_RANK": "0"}
    assert f"started 64 ranks, but MPI {finding}" in cli("hk", "--db", array.path, env=foreign, status=1).stderr


def test_srun_with_no_mpi_type_is_told_which_to_give(array):
    step = {"SLURM_STEP_NUM_TASKS": "3", "SLURM_PROCID": "0"}
    assert "--mpi=pmi2" in cli("hk", "--db", array.path, env=step, status=1).stderr


def test_every_rank_of_a_script_gets_the_result(array):
    script = f"import pyglim; print(pyglim.Database({str(array.path)!r}).hk().sizes['station'], end='')"
    assert launch("-c", script, ranks=2).stdout == "33"


@pytest.mark.parametrize("jobs", [1, 2])
def test_tasks_that_are_not_ready_do_not_hold_back_results(jobs):
    results = []

    def tasks():
        for number in range(1, 4):
            yield -number
            while number not in results:
                yield parallel.NOT_YET

    parallel.run(lambda pool: [results.append(value) for value in pool.map(abs, tasks())], jobs)
    assert results == [1, 2, 3]


def test_a_small_job_waits_for_no_worker_unless_they_were_asked_for(monkeypatch):
    monkeypatch.setattr(parallel, "_usable_cpus", lambda: 3)

    def processes(jobs):
        return parallel.run(lambda pool: set(pool.map(operator.call, [os.getpid] * 6)), jobs)

    assert len(processes(3)) > 1
    monkeypatch.setattr(Processes, "_are_starting", lambda workers: True)
    assert processes(None) == {os.getpid()}
    assert not multiprocessing.active_children()


def test_workers_join_a_job_that_lasts(monkeypatch):
    monkeypatch.setattr(parallel, "_usable_cpus", lambda: 2)

    def job(pool):
        tasks = [partial(time.sleep, 0.02), os.getpid] * 5000
        return next(pid for pid in pool.map(operator.call, tasks) if pid not in (None, os.getpid()))

    assert parallel.run(job) > 0
