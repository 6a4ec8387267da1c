"""A real scheduler and two worker processes on loopback, started as docs/studies.md says."""

import json
import subprocess
import sys

import pytest
from processes import result_of, start, wait_for_saved_work, wait_until
from reference import SMALL

import remansim

distributed = pytest.importorskip("distributed", reason="the extra 'dask' is not installed")


@pytest.fixture
def cluster(tmp_path):
    def dask(line):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return subprocess.Popen([sys.executable, "-m", "dask", *line.split()], cwd=tmp_path, **quiet)

    file, local = (tmp_path / "scheduler.json", "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0")
    started = [dask(f"scheduler {local} --port 0 --scheduler-file {file}")]
    try:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        started += [dask(f"worker {address} {local} --nthreads 1 --no-nanny") for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_model_file_gives_identical_results_on_a_cluster(cluster):
    options = {"engine": "simpy", "replications": 4, "horizon": 100, "seed": 1}
    there = remansim.simulate("two_grades", scheduler=cluster[1], **options)
    assert there.to_dict() == remansim.simulate("two_grades", workers=1, **options).to_dict()


@pytest.mark.slow
def test_a_cluster_gives_identical_results_though_a_worker_is_killed(cluster, tmp_path):
    client, address, workers = cluster
    studies = [
        lambda **on: remansim.sweep("example1", {"c1": [4, 5, 6]}, max_levels=(3, 3, 3), **on),
        lambda **on: remansim.compare("example1", [SMALL, (3, 3, 3, 45, 50)], indifference=1, horizon=50, seed=1, **on),
    ]
    for study in studies:
        assert study(scheduler=client).to_dict() == study(workers=1).to_dict()

    line = "simulate example1 --policy 2,2,4,46.82,53.45 --replications 200 --horizon 150 --warmup 10 --seed 7"
    line += " --engine simpy"
    process = start(f"{line} --scheduler {address} --out {tmp_path / 'study'}")
    wait_for_saved_work(tmp_path / "study")
    workers[0].kill()
    assert process.poll() is None
    assert result_of(process) == result_of(start(line))
    assert remansim.load_study(tmp_path / "study").record["on_cluster"]


@pytest.mark.slow
def test_workers_are_recorded_and_the_last_ones_death_ends_the_study(cluster, tmp_path, monkeypatch):
    client, _, workers = cluster

    def pretend():
        from experiments.execution.machines import this_machine

        this_machine()["versions"]["numpy"] = "0.1"
        this_machine()["machine"] = "Abacus, 9 cores"

    def kill_all(label, done, total):
        for worker in workers if done else ():
            worker.kill()

    client.run(pretend)
    monkeypatch.setattr("experiments.execution.cluster._PATIENCE_FOR_NEW_WORKER", 0.5)
    options = {"engine": "simpy", "replications": 30, "horizon": 300, "seed": 1, "out": tmp_path / "study"}
    with pytest.warns(remansim.RemansimWarning) as told, pytest.raises(remansim.RunError, match="no workers left"):
        remansim.simulate("example1", SMALL, scheduler=client, progress=kill_all, **options)
    assert [str(one.message)[:27] for one in told] == ["A Dask worker has numpy 0.1", "The Dask cluster has no wor"]

    remansim.simulate("example1", SMALL, workers=1, **options)
    report = (tmp_path / "study" / "report.html").read_text(encoding="utf-8")
    assert (report.count("numpy 0.1,"), report.count("Dask workers: Abacus, 9 cores")) == (1, 1)


@pytest.mark.slow
def test_a_worker_that_joins_late_with_another_version_is_refused(monkeypatch):
    monkeypatch.setattr("experiments.execution.cluster._Parcel.run", lambda _: ("9.9", {}, None))
    local = {"processes": False, "n_workers": 1, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with (
        distributed.Client(protocol="tcp://", set_as_default=False, **local) as client,
        pytest.raises(remansim.InputError, match=r"a worker has remansim 9\.9"),
    ):
        remansim.simulate("example1", SMALL, scheduler=client)


@pytest.mark.slow
def test_an_address_with_no_scheduler_is_bad_input(cli, monkeypatch):
    import socket

    monkeypatch.setattr("experiments.execution.cluster._PATIENCE", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = cli(f"simulate example1 --policy 2,2,4,40,50 --scheduler 127.0.0.1:{unused.getsockname()[1]}")
    assert done.code == 2
    assert "scheduler: cannot connect" in done.err
