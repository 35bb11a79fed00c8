"""A command that cannot write says so in one line, and leaves its folder as it was."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import rsa_complete as rc
from rsa_complete.cli import main
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study, simulate_triplets

STUDY = hide_pairs(simulate_study(6, 12).drop_attrs(), 0.3)
COMPARE = "compare data.nc --models shape.nc --gaps ignore"
needs_posix = pytest.mark.skipif(os.name != "posix", reason="its limits and signals are used")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rc.write(STUDY, "data.nc")
    rc.write(simulate_rdm(12, 4), "shape.nc")
    simulate_triplets(simulate_rdm(6), 60).to_csv("trials.csv", index=False)
    for name in ("old.csv", "old.html", "old.nc", "old.pdf", "old.xlsx"):
        Path(name).write_text("old")


def contents():
    return {path: path.read_bytes() for path in Path().iterdir()}


def run_python(code, *words):
    """The scratch files of libraries go into the same folder, where they are seen."""
    environment = os.environ | {"TMPDIR": os.getcwd(), "TQDM_DISABLE": "1"}
    command = [sys.executable, "-B", "-c", code, *words]
    return subprocess.run(command, capture_output=True, text=True, env=environment)


FULL_DISK = """
import resource, sys, matplotlib.font_manager
from rsa_complete.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
sys.exit(main(sys.argv[2:]))
"""


@needs_posix
@pytest.mark.parametrize(
    ("size", "line"),
    [
        (4000, f"{COMPARE} -o old.csv --each new.csv --plot old.pdf"),
        (2000, f"{COMPARE} -o old.csv --each old.xlsx"),  # the archive does not fit
        (500, f"{COMPARE} --each old.xlsx"),  # nor the end of the sheet
        (2000, "fill data.nc -o old.xlsx"),  # nor its first rows
    ],
)
def test_a_full_disk(size, line):
    before = contents()
    done = run_python(FULL_DISK, str(size), *line.split(), "--overwrite")
    (said,) = done.stderr.splitlines()
    assert done.returncode == 1 and f"Could not write {line.split()[-1]}" in said
    assert contents() == before


@pytest.mark.parametrize(
    ("line", "locked"),
    [
        (f"{COMPARE} -o old.csv --each new.csv --report old.html", "old.html"),
        (f"{COMPARE} -o new.csv --each old.xlsx --report old.html", "old.xlsx"),
        ("fill data.nc -o old.nc --plot old.pdf", "old.pdf"),
        ("fit trials.csv --items a b c --choice odd -o old.csv --std old.nc", "old.nc"),
        ("plan --pilot data.nc --models shape.nc --pairs 30 -o old.csv --plot old.pdf", "old.pdf"),
    ],
)
def test_a_file_that_another_program_holds(line, locked, monkeypatch, capsys):
    before, replace = contents(), Path.replace

    def as_on_windows(path, target):
        if locked in (path.name, target.name):
            raise PermissionError(13, "Access is denied", str(path), None, str(target))
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        assert main([*line.split(), "--overwrite"]) == 1
    assert f"Could not write {locked}: Access is denied. Close it" in capsys.readouterr().err
    assert contents() == before

    assert main([*line.split(), "--overwrite"]) == 0
    changed = {path.name for path, own in contents().items() if own != before.get(path)}
    assert changed == {word for word in line.split() if word.startswith(("old.", "new."))}


# The signal comes as the function of this name returns.
SIGNALLED = """
import signal, sys, h5netcdf, openpyxl, rsa_complete as rc, rsa_complete.cli.compare
from rsa_complete.cli import main
number, function, statement = sys.argv[1:]
signal.signal(int(number), signal.SIG_DFL)
def watch(frame, event, _):
    if event == "return" and frame.f_code.co_qualname == function:
        sys.setprofile(None)
        signal.raise_signal(int(number))
sys.setprofile(watch)
exec(statement)
"""
WRITE = "rc.write(rc.read('data.nc'), 'old.xlsx', overwrite=True)"
TABLES = f"main('{COMPARE} -o old.csv --each old.xlsx --overwrite'.split())"


@needs_posix
@pytest.mark.parametrize(
    ("name", "function", "statement"),
    [
        ("SIGTERM", "WriteOnlyWorksheet.append", WRITE),
        ("SIGHUP", "WriteOnlyWorksheet.append", TABLES),
        ("SIGTERM", "Path.replace", TABLES),
    ],
)
def test_a_signal_ends_the_process_and_leaves_nothing(name, function, statement):
    before, number = contents(), getattr(signal, name).value
    done = run_python(SIGNALLED, str(number), function, statement)
    assert (done.returncode, done.stderr) == (-number, "")
    assert contents() == before


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN, print])
def test_writing_leaves_the_handlers_as_they_were(handler):
    usual = signal.signal(signal.SIGTERM, handler)
    try:
        rc.write(STUDY, "main.nc")
        with ThreadPoolExecutor(1) as pool:  # where Python lets nobody set a handler
            pool.submit(rc.write, STUDY, "thread.nc").result()
        assert signal.getsignal(signal.SIGTERM) is handler
    finally:
        signal.signal(signal.SIGTERM, usual)
