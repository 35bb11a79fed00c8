"""The report's command line gives the program the same words in a POSIX shell and in cmd.exe."""

import shutil
import subprocess

import pytest

from rsa_complete.cli.shells import command_lines

FOR_BOTH = {
    "--choice-as=f=left,j=right": "--choice-as=f=left,j=right",
    "größe.csv": "größe.csv",
    "my data/sub*.csv": '"my data/sub*.csv"',
    r"C:\Ann's\R&D (2).mat": r'''"C:\Ann's\R&D (2).mat"''',
    ";": '";"',
    "": '""',
}
FOR_CMD = {
    "my data\\": r'"my data\\"',
    r"\\server\a.csv": r'"\\server\a.csv"',
    "$HOME `a`!": '"$HOME `a`!"',
    "%PATH% & co": '^"^%PATH^% ^& co^"',
    '5" screen': r'^"5\^" screen^"',
}


def test_one_line_serves_both():
    assert command_lines(list(FOR_BOTH)) == {"": " ".join(FOR_BOTH.values())}


@pytest.mark.parametrize("word", FOR_CMD)
def test_otherwise_cmd_gets_its_own(word):
    assert command_lines(["a", word])["In Windows' cmd.exe:"] == f"a {FOR_CMD[word]}"


@pytest.mark.skipif(not shutil.which("sh"), reason="there is no POSIX shell")
@pytest.mark.parametrize("word", FOR_BOTH | FOR_CMD)
def test_a_posix_shell_reads_the_first_line_back(word):
    line = next(iter(command_lines([word]).values()))
    assert subprocess.check_output(["sh", "-c", f"printf %s {line}"]).decode() == word
