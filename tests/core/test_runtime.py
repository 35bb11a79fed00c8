"""Imports, threads, processes and installs."""

import inspect
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same, study
from threadpoolctl import threadpool_info

import rsa_complete as rc
from rsa_complete.core import threads

PARTIAL = study(4, 12)[1]
AUTO = partial(rc.complete, method="auto", n_jobs=2)


def python(code, **settings):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **settings)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_importing_loads_nothing_heavy():
    loaded = python("import sys, rsa_complete.cli; print(*sys.modules)").split()
    assert not {"rsatoolbox", "matplotlib", "numba", "dask"} & set(loaded)


def test_methods_import_no_container():
    for path in [
        *Path(rc.__file__).parent.glob("methods/*.py"),
        *Path(rc.__file__).parent.glob("learners/**/*.py"),
    ]:
        for name in ("xarray", "pandas", "rsatoolbox", "adapters"):
            assert name not in path.read_text(), path.name


@pytest.mark.parametrize("module", [rc, rc.inference, rc.evaluation, rc.plot, rc.datasets])
def test_public_functions_have_an_example(module):
    for name in module.__all__:
        if inspect.isfunction(function := getattr(module, name)):
            assert ">>>" in function.__doc__, name


def test_a_small_first_fill_needs_no_compiler():
    code = "import sys, rsa_complete as rc\n"
    code += "print(rc.complete([3, 4, None])[2], 'numba' in sys.modules)"
    assert python(code) == f"{(5 + 7**0.5) / 2} False"


def test_a_read_only_installation_compiles_once_and_says_so(tmp_path):
    # Files stand where the cache folders would go, which stops even the superuser.
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(rc.__file__).parent, tmp_path / "rsa_complete", ignore=ignored)
    (blocked := tmp_path / "rsa_complete/learners/medians/__pycache__").touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = (
        "import sys, rsa_complete as rc; sys.stderr = sys.stdout; "
        "rc.core.threads.PATIENCE = 600; "  # on a busy machine, a progress bar would appear
        "fills = [rc.complete([3, 4, None]) for _ in range(2)]; "
        "print(fills[1][2], rc.__file__)"
    )
    settings = {"cwd": tmp_path, "env": os.environ | homes | {"TMPDIR": str(tmp_path)}}
    notice, result = python(code, **settings).splitlines()
    fill, source = result.split(" ", 1)
    assert "compiling" in notice
    assert float(fill) == (5 + 7**0.5) / 2 and Path(source).is_relative_to(tmp_path)
    assert python(code, **settings) == result


def test_a_pause_stays_out_of_the_progress_bar(capsys):
    with threads.progress_bar(True, "work"):
        bar, before = threads._current.get().bar, time.time()
        with threads.pause("waiting for a test"):
            time.sleep(0.05)
        assert bar.start_t > before
    assert "\rwaiting for a test\n" in capsys.readouterr().err


def test_freshly_compiled_and_cached_code_give_the_same_numbers(tmp_path):
    code = (
        f"import rsa_complete as rc; nan = None; print(*rc.complete({PARTIAL[0].tolist()}, 'auto'))"
    )
    first, second = (
        python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) for _ in "12"
    )
    assert first == second and list(tmp_path.rglob("*take_steps*"))


def test_calls_from_several_threads_agree_and_leave_blas_as_it_was():
    expected, before = AUTO(PARTIAL), blas_threads()
    with ThreadPoolExecutor(4) as pool:
        assert_same(np.array(list(pool.map(AUTO, PARTIAL))), expected)
    assert blas_threads() == before


def test_blas_has_one_thread_whichever_thread_runs_a_method():
    seen, before = [], blas_threads()
    if not before:
        pytest.skip("threadpoolctl cannot reach this BLAS, as with Apple's Accelerate")

    def run(n_jobs):
        rc.complete(PARTIAL, lambda v: seen.extend(blas_threads()) or np.ones(66), n_jobs=n_jobs)

    run(1)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(run, [1, 2, 1, 2]))
        assert blas_threads() == before
    assert set(seen) == {1}


@pytest.mark.skipif(sys.platform != "linux", reason="fork is only safe on Linux")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_pool():
    expected = AUTO(PARTIAL)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert_same(np.array(pool.map_async(AUTO, PARTIAL).get(120)), expected)


def test_an_interrupt_stops_the_other_threads():
    calls = []

    def interrupted(vector):
        calls.append(vector)
        if len(calls) == 3:
            raise KeyboardInterrupt
        time.sleep(0.01)
        return vector

    with pytest.raises(KeyboardInterrupt):
        rc.complete(np.tile(PARTIAL, (500, 1)), interrupted, n_jobs=2)
    assert len(calls) < 1000


def test_the_progress_bar_appears_when_asked(capsys):
    AUTO(PARTIAL, progress=False)
    assert not capsys.readouterr().err
    AUTO(PARTIAL, progress=True)
    assert "auto:" in capsys.readouterr().err


def test_a_large_stack_gives_one_warning_and_the_same_rows():
    stack = np.tile(PARTIAL, (3000, 1))
    stack[::100] = np.nan
    with pytest.warns(rc.UnreachableWarning, match="in 120 RDMs") as caught:
        filled = rc.complete(stack)
    assert len(caught) == 1
    assert_same(filled[-4:], rc.complete(PARTIAL))


def test_a_missing_extra_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"pip install openpyxl.*\[excel\]"):
        rc.write(PARTIAL, tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


def test_two_objects_compute_a_cached_property_at_the_same_time():
    both_inside = threading.Barrier(2, timeout=20)

    class Slow:
        @threads.cached
        def place(self):
            return both_inside.wait()

    objects = [Slow(), Slow()]
    assert sorted(threads.map_threads(lambda own: own.place, objects, 2)) == [0, 1]
    assert sorted(own.place for own in objects) == [0, 1]  # and now it is not computed again
