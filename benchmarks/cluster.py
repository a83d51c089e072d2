"""A fit on a local Dask cluster, of more data than its workers may hold."""

import re
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
from dask.delayed import delayed
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from lambda_em import LambdaEM

from ._problems import LONG, arguments, draw
from ._tables import mb, print_table
from ._timing import seconds

WORKERS, LIMIT = 2, 500_000_000
CHUNKS, CHUNK = 80, LONG._replace(iterations=2)


def report() -> None:
    shape = CHUNK.points, CHUNK.dimensions
    # Each chunk is generated whenever it is needed, as it would be read from a file.
    parts = [delayed(draw)(CHUNK, seed=seed) for seed in range(CHUNKS)]
    X = da.concatenate([da.from_delayed(part, shape, np.float64) for part in parts])
    lazy, eager = LambdaEM(**arguments(CHUNK)), LambdaEM(**arguments(CHUNK))
    with (
        LocalCluster(  # type: ignore[no-untyped-call]
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit=LIMIT,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,  # type: ignore[no-untyped-call]
    ):
        lazy.fit(X[: WORKERS * CHUNK.points])  # The workers import the libraries.
        before = client.run(_peak_memory)
        time = seconds(partial(lazy.fit, X))
        after = client.run(_peak_memory)
    assert before.keys() == after.keys(), "A worker was restarted."

    eager.fit(X.compute(scheduler="threads"))
    for name in ("weights_", "means_", "covariances_", "lower_bounds_"):
        assert_allclose(getattr(lazy, name), getattr(eager, name), 1e-9, 1e-12, err_msg=name)
    rows = [
        (f"Data: {len(X):,} points", mb(X.nbytes)),
        ("The workers' memory limits, together", mb(WORKERS * LIMIT)),
        (f"`fit`, {CHUNK.iterations} iterations", f"{time:.1f} s"),
        ("A worker's peak memory, after one chunk", mb(max(before.values()))),
        ("A worker's peak memory, after the fit", mb(max(after.values()))),
    ]
    print_table(f"Dask, on {WORKERS} worker processes", ("", "Figure"), rows)


def _peak_memory() -> int:
    """The most resident memory that this process has had; outside Linux, what it has now."""
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return 1024 * int(found[1])
    return int(psutil.Process().memory_info().rss)
