"""What Dask costs on 100,000 short replications, beside local workers."""

from collections.abc import Iterator

from distributed import Client, LocalCluster

import remansim
from benchmarks.measuring import POLICY, SYSTEM, Row, duration, ratio_row, timed


def _run(replications: int, **where: object) -> remansim.Estimate:
    options = {"engine": "fast", "horizon": 10, "warmup": 30, "seed": 1, "progress": False}
    return remansim.simulate(SYSTEM, POLICY, replications=replications, **options, **where).profit


def measure() -> Iterator[Row]:
    _run(2000, workers=2)  # starts the workers
    local, here = timed(lambda: _run(100_000, workers=2))
    shape = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**shape) as cluster, Client(cluster) as client:
        _run(2000, scheduler=client)
        remote, there = timed(lambda: _run(100_000, scheduler=client))
    work, beside = "100,000 short replications on two Dask workers", f"two local workers, {duration(local)}"
    yield ratio_row(work, duration(remote), beside, local / remote, None, here == there)
