"""Downloads go to a server of our own on loopback."""

import functools
import sys
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from helpers import upper

from rsa_complete import datasets


@pytest.fixture
def serve(tmp_path, monkeypatch):
    monkeypatch.delenv("RSA_COMPLETE_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path / "cache")
    servers = []

    def start(folder):
        handler = functools.partial(SimpleHTTPRequestHandler, directory=folder)
        servers.append(server := HTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(datasets, "_URL", f"http://127.0.0.1:{server.server_port}/")

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_a_local_folder_comes_first(local_datasets, real):
    behaviour, brains = datasets.mur2013(), datasets.kriegeskorte2008()
    np.testing.assert_allclose(upper(behaviour), real("mur2013_subjects"))
    np.testing.assert_allclose(upper(brains).reshape(8, -1), real("kriegeskorte2008_hit"), 1e-6)
    assert behaviour.indexes["subject"].is_unique and brains.indexes["subject"].is_unique
    animacy = behaviour["animacy"].values
    assert (upper(animacy[:, None] != animacy) == real("mur2013_subjects", "animacy")).all()


def test_a_download_is_cached(serve, data_folder, tmp_path):
    serve(data_folder / "files")
    first = datasets.mur2013()
    serve(tmp_path)
    assert datasets.mur2013().identical(first)


def test_a_failed_download_says_where_to_put_the_file(serve, tmp_path, monkeypatch):
    serve(tmp_path)
    with pytest.raises(OSError, match=r"92_behavRDMs\.mat.*RSA_COMPLETE_DATA"):
        datasets.mur2013()
    monkeypatch.setitem(sys.modules, "pooch", None)
    with pytest.raises(ImportError, match=r"pip install pooch.*RSA_COMPLETE_DATA"):
        datasets.mur2013()


def test_a_wrong_file_is_refused(serve, tmp_path, monkeypatch):
    (tmp_path / "92_behavRDMs.mat").write_text("something else")
    serve(tmp_path)
    with pytest.raises(OSError, match="Could not download"):
        datasets.mur2013()
    monkeypatch.setenv("RSA_COMPLETE_DATA", str(tmp_path))
    with pytest.raises(ValueError, match="wrong checksum"):
        datasets.mur2013()


def test_the_movies_and_the_triplets(local_datasets):
    movies, trials = datasets.spitzer2017(), datasets.things_triplets()
    assert (
        movies["time"].values[25] == 0 and movies["digit"].values.tolist() == [1, 2, 3, 4, 5, 6] * 2
    )
    assert trials["odd"][0] == "abacus" and trials["a"].nunique() == 1854
