import os

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import parzen
from parzen import KDE

POINTS = np.linspace(-2, 2, 9)


def test_arrays_and_series(z, rng):
    weights = rng.random(2000)
    frame = dd.from_pandas(pd.DataFrame({"x": z, "w": weights}), npartitions=6)
    truth = KDE(z, "sj", weights=weights).pdf(POINTS)
    for data, masses in (
        (da.from_array(z, 300), weights),
        (da.from_array(z, 300), da.from_array(weights, 700)),
        (frame.x, frame.w),
    ):
        assert KDE(data, "sj", weights=masses).pdf(POINTS) == pytest.approx(truth, rel=1e-6)
    assert KDE(frame.x[frame.x > 1], 1).n == (z > 1).sum()
    plane = KDE(da.from_array(z.reshape(-1, 2), (300, 1)), 0.5)
    assert plane([0, 0]) == pytest.approx(KDE(z.reshape(-1, 2), 0.5)([0, 0]))
    with pytest.raises(ValueError, match="same partitions"):
        KDE(frame.x, weights=weights)


def test_tasks_start_no_threads_of_their_own(z, monkeypatch):
    seen, add = [], parzen.Accumulator.add
    monkeypatch.setattr(
        parzen.Accumulator, "add", lambda *args: seen.append(parzen.get_workers()) or add(*args)
    )
    KDE(da.from_array(z, 500))
    assert seen == [1] * 4


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_cluster_that_loses_a_worker(tmp_path):
    marker, parent = tmp_path / "lost", os.getpid()

    def dying_once(block, block_id=None):
        assert os.getpid() != parent
        if block_id == (9,) and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    data = da.random.default_rng(0).normal(size=400_000, chunks=25_000)
    truth = KDE(data.compute(), 0.1).pdf(POINTS)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        kde = KDE(data.map_blocks(dying_once, meta=np.empty(0)), 0.1)
    assert marker.exists()
    assert kde.n == 400_000
    assert abs(kde.pdf(POINTS) - truth).max() < 1e-4 * truth.max()
