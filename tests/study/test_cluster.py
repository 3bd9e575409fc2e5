"""A real scheduler and two worker processes, on loopback."""

import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import mpshm
from mpshm.study.running import cluster
from tests import linear
from tests.study.fakes import contents, make_case, python, run
from tests.study.fixtures import hung_processes, wait_for_end, wait_until

distributed = pytest.importorskip("distributed")

WORKER = """
import asyncio, distributed
async def serve():
    options = dict(host="127.0.0.1", nthreads=1, dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Worker(sys.argv[1], **options) as worker:
        await worker.finished()
asyncio.run(serve())
"""
CLIENT = """
from tests.study.fakes import *
run(make_case(members=3), "out", workers=None, scheduler=sys.argv[1])
"""
SCHEDULER = """
import asyncio, distributed
async def serve():
    options = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Scheduler(**options) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""
COMMAND = """
from tests.study.fakes import *
from mpshm.cli import main
from mpshm.study.running import cluster
cluster.CONNECT_SECONDS = 3
mpshm.load_case = lambda *_, **__: make_case()
main(["run", "case.toml", "--out", "out", "--scheduler", sys.argv[1]])
"""


@pytest.fixture
def scheduler(tmp_path, trouble):
    """Its workers start in another folder than the client's, and are told of no path."""
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as local:
        workers = [python(WORKER, local.scheduler_address, cwd=elsewhere) for _ in range(2)]
        try:
            wait_until(lambda: len(local.scheduler.workers) == 2)
            yield local.scheduler_address
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert not list(elsewhere.iterdir())


def test_a_run_survives_a_killed_client_and_a_killed_worker(tmp_path, trouble, scheduler):
    expected = contents(run(make_case(members=3), tmp_path / "alone").folder)

    hang = trouble(0, 2, "hang")
    with python(CLIENT, scheduler, cwd=tmp_path, stderr=subprocess.DEVNULL) as client:
        try:
            member, simulator, _ = hung_processes(hang)
        finally:
            client.send_signal(signal.SIGKILL)
    wait_for_end(member, simulator)

    # The first step is in a checkpoint on the client, so no worker comes to it again.
    never_repeated, hang = trouble(0, 0, "bug"), trouble(0, 4, "hang")
    with ThreadPoolExecutor(1) as pool:
        case = make_case(members=3)
        running = pool.submit(run, case, tmp_path / "out", workers=None, scheduler=scheduler)
        member, simulator, dask_worker = hung_processes(hang)
        dask_worker.kill()
        wait_for_end(member, simulator)
        assert contents(running.result(timeout=120).folder) == expected
    never_repeated.unlink()

    trouble(0, 1, "crash")
    result = run(make_case(members=2), tmp_path / "crash", workers=None, scheduler=scheduler)
    assert [member.error for member in result.members] == [
        "Its worker process ended with status 3.",
        None,
    ]


def test_an_ensemble_gives_the_same_result_on_a_cluster(tmp_path, scheduler):
    case = mpshm.Case(
        prior=linear.around_rock(),
        data=linear.Blocks(offers=None),
        solver={"members": 4, "ensemble_size": 4, "steps": 1},
    )
    remote = run(case, tmp_path / "remote", workers=None, scheduler=scheduler)
    assert contents(remote.folder) == contents(run(case, tmp_path / "here").folder)


def test_a_lost_scheduler_gets_one_line(tmp_path):
    options = {"stdout": subprocess.PIPE, "text": True}
    with python(SCHEDULER, stderr=subprocess.DEVNULL, **options) as scheduler:
        try:
            address = scheduler.stdout.readline().strip()
            client = python(COMMAND, address, cwd=tmp_path, stderr=subprocess.PIPE, **options)
            while "no workers yet" not in client.stderr.readline():
                assert client.poll() is None
        finally:
            scheduler.kill()
    with client:
        assert client.wait(timeout=120) == 1
        (line,) = client.stderr.read().splitlines()
    assert line.startswith(f"Error: The dask scheduler at {address} was lost. Repeat")


def test_a_scheduler_that_does_not_answer_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(mpshm.InputError, match="No dask scheduler answers"):
            run(make_case(), tmp_path / "out", workers=None, scheduler=address)
    assert not (tmp_path / "out").exists()
