"""Dask arrays stay lazy, and their graphs do not grow with n."""

import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback
from distributed import Client, LocalCluster

import entry_points
import families
from diag2trid import diag2trid_bands, trid2diag
from reference import assert_close, assert_same


@pytest.mark.parametrize("name", entry_points.ALL)
def test_nothing_is_computed_until_asked(name):
    started = []
    with Callback(start=started.append):
        matrices = entry_points.ALL[name](da.from_array(entry_points.values(6, 3), (2, 3)))
    assert not started
    assert matrices.chunks[0] == (2, 2, 2)


@pytest.mark.parametrize("n", [5, 5000])
def test_one_task_a_chunk(method, n):
    eigenvalues = da.from_array(np.ones((12, n)), chunks=(4, n))
    graph = dict(diag2trid_bands(eigenvalues, method=method).diagonal.dask)
    assert sum(key[0].startswith("diag2trid") for key in graph) == 3
    assert len(graph) <= 4 * 3


def test_uneven_chunks_and_shared_weights():
    eigenvalues, weights = families.separated(7, 6), families.moderate_weights(6)
    a, b = diag2trid_bands(da.from_array(eigenvalues, (3, 4)), da.from_array(weights, 2))
    assert_same(da.compute(a, b), diag2trid_bands(eigenvalues, weights))


def test_different_options_do_not_share_a_key():
    eigenvalues, weights = (da.from_array(np.array(x)) for x in ([0.0, 1], [1.0, 3]))
    plain = diag2trid_bands(eigenvalues, weights).diagonal[0]
    logarithmic = diag2trid_bands(eigenvalues, log_weights=weights).diagonal[0]
    assert_close(da.compute(plain, logarithmic), (0.75, 1 / (1 + np.exp(-2))), 4)


def test_unknown_chunk_sizes():
    x = da.arange(5.0)
    with pytest.raises(ValueError, match="unknown shape"):
        diag2trid_bands(x[x > 1])


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # the cluster's own sockets
def test_on_a_cluster():
    eigenvalues = families.separated(8, 30)
    lazy = diag2trid_bands(da.from_array(eigenvalues, (2, 30)))
    options = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        bands = tuple(client.compute(list(lazy), sync=True))
    assert_close(bands, diag2trid_bands(eigenvalues), 30)


def test_masked_chunks():
    masked = da.ma.masked_equal(da.from_array(np.array([1.0, 2, -9999, 8])), -9999)
    with pytest.raises(TypeError, match="eigenvalues is a masked array"):
        diag2trid_bands(masked, [1, 1, 1, 1])
    disguised = masked.map_blocks(lambda x: x, meta=np.empty(0))
    with pytest.raises(TypeError, match="diagonal is a masked array"):
        trid2diag(disguised, [1, 1, 1]).weights.compute()


@pytest.mark.parametrize("kind", [">f8", ">f4", ">i4"])
def test_big_endian_chunks(kind):
    bands = diag2trid_bands(da.from_array(np.array([[10, 20]] * 2, kind), (1, 2)))
    assert_close(da.compute(*bands), ([[15, 15]] * 2, [[5]] * 2), 4, scale=20)
