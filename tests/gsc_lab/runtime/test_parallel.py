import math
import os
import socket

import pytest

from gsc_lab.errors import BadInput
from gsc_lab.protocol.angle_search import search_angles
from gsc_lab.runtime import parallel
from gsc_lab.runtime.parallel import job_pool, map_jobs


def found(executor):
    search = search_angles(2, 2, (1.0, 1.0), seed=5, executor=executor)
    return search.best.angles.tolist(), [hit.start for hit in search.hits]


@pytest.fixture(scope="module")
def processes():
    with job_pool(workers=2) as pool:
        yield pool


def local_cluster(workers):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def test_processes_and_dask_give_the_results_of_this_process(processes):
    here = found(None)
    assert found(processes) == here
    with local_cluster(1) as cluster, job_pool(cluster.scheduler_address) as pool:
        assert found(pool) == here
        assert len(set(map_jobs(pool, os.urandom, [8] * 3))) == 3


def test_results_keep_their_order_and_each_is_reported(processes):
    reported = []
    assert map_jobs(processes, abs, range(-20, 0), reported.append) == list(range(20, 0, -1))
    assert sorted(reported) == list(range(1, 21))


def test_a_jobs_failure_reaches_the_caller(processes):
    with pytest.raises(ValueError, match=r"domain|nonnegative"):
        map_jobs(processes, math.sqrt, [1, -1, 4])


def test_a_scheduler_that_is_not_there_is_bad_input(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(BadInput, match="No Dask scheduler answers"), job_pool(address):
            pass


def test_a_scheduler_with_no_workers_is_bad_input(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_TIMEOUT_S", 2.0)
    with (
        local_cluster(0) as cluster,
        pytest.raises(BadInput, match="no workers"),
        job_pool(cluster.scheduler_address),
    ):
        pass
