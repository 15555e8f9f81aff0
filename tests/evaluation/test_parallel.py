import os
import socket
import subprocess
import sys
import threading
import time

import pandas as pd
import psutil
import pytest
from joblib.externals.loky import get_reusable_executor

import ecglib
from ecglib._util.cache import cache_size
from ecglib.evaluation import parallel

METHODS = ["variance", "beatshape"]


def assert_same_tables(ours, theirs):
    for name in ("scores", "predictions", "differences", "excluded"):
        pd.testing.assert_frame_equal(getattr(ours, name), getattr(theirs, name), check_exact=True)


@pytest.fixture(scope="module")
def local(small_cohort):
    return ecglib.compare(small_cohort, methods=METHODS)


def test_two_jobs_give_the_tables_of_one(local, small_cohort, monkeypatch, tmp_path):
    monkeypatch.setenv("ECGLIB_HOME", str(tmp_path))
    get_reusable_executor().shutdown()  # an earlier test's workers have another home
    parallel.Workers(2).start()
    assert_same_tables(ecglib.compare(small_cohort, methods=METHODS, jobs=2), local)
    assert cache_size()[0] > len(small_cohort)


def test_a_cluster_gives_the_local_tables_though_a_worker_is_killed(
    local, small_cohort, monkeypatch, tmp_path
):
    from distributed import Client, LocalCluster

    monkeypatch.setenv("ECGLIB_HOME", str(tmp_path))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        finished, killed_midway = threading.Event(), threading.Event()

        def kill_one_once_work_has_begun():
            while not finished.is_set():
                if cache_size()[0] >= 3:
                    workers[0].kill()
                    return killed_midway.set()
                time.sleep(0.01)
            return None

        try:
            client.wait_for_workers(2, timeout=120)
            threading.Thread(target=kill_one_once_work_has_begun, daemon=True).start()
            remote = ecglib.compare(
                small_cohort, methods=METHODS, scheduler=cluster.scheduler_address
            )
            assert killed_midway.is_set()
        finally:
            finished.set()
            for worker in workers:
                worker.kill()
                worker.wait()
    assert_same_tables(remote, local)


@pytest.mark.parametrize("quick", [False, True])
def test_the_share_of_a_killed_worker_is_done_again(tmp_path, quick):
    def square(number):
        if number == 3 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(9)
        return number**2

    assert list(parallel.Workers(2).map(square, range(5), quick)) == [0, 1, 4, 9, 16]
    assert (tmp_path / "died").exists()


def test_work_that_always_kills_its_worker_is_explained():
    with pytest.raises(ecglib.EcgError, match="killed 3 times.*memory"):
        list(parallel.Workers(2).map(os._exit, [9, 9]))


def test_an_absent_scheduler_is_named(small_cohort, monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ecglib.EcgError, match="no Dask scheduler answers"):
            ecglib.compare(small_cohort, methods=METHODS, scheduler=address)


def test_workers_stop_when_their_command_is_killed():
    code = (
        "import time; from ecglib.evaluation.parallel import Workers\n"
        "for _ in Workers(2).map(time.sleep, [0, 600, 600]): print(flush=True)"
    )
    with psutil.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as command:
        command.stdout.readline()
        family = command.children()
        command.kill()
        for _ in range(300):
            alive = [process for process in family if running(process)]
            if not alive:
                break
            time.sleep(0.1)
    for process in alive:
        process.kill()
    assert len(family) >= 2
    assert not alive


def running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
