"""No output replaces the input, or a file of another kind."""

import os
import subprocess

import pytest

from tests.support import WEAKIV, sample

DATA = sample(rows=100).write_csv()


@pytest.mark.parametrize("link", [os.link, os.symlink, None], ids=["hard link", "symbolic link", "copy"])
@pytest.mark.parametrize(
    ("command", "name"),
    [("report -o", "out.html"), ("infer --plot", "out.svg"), ("table -o", "out.csv"), ("table -o", "out.tex")],
)
def test_data_are_never_replaced(weakiv, tmp_path, command, name, link):
    data, target = tmp_path / "data.csv", tmp_path / name
    data.write_text(DATA)
    link(data, target) if link else target.write_text(DATA)
    assert weakiv(command, target, data).refused("Write to another name")
    assert data.read_text() == target.read_text() == DATA


def test_redirected_input_is_not_replaced(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("label," + DATA.replace("\n", "\n1,")[:-2])
    with path.open() as stream:
        done = subprocess.run([*WEAKIV, "table", "-", "-o", path], stdin=stream, capture_output=True, text=True)
    assert (done.returncode, "is the data file" in done.stderr) == (2, True)


def test_an_earlier_figure_is_replaced(weakiv, tmp_path):
    sizes = []
    for K2 in ("3:4", "3:9"):
        assert weakiv("critval --bias 0.1 --K2", K2, "--plot", tmp_path / "a.svg").code == 0
        sizes.append((tmp_path / "a.svg").stat().st_size)
    assert sizes[0] != sizes[1]


def test_a_console_without_the_characters_does_not_crash():
    text = DATA.replace("w1", "w_\u6559\u80b2").encode()
    done = subprocess.run(
        [*WEAKIV, "test", "-"], input=text, capture_output=True, env={**os.environ, "PYTHONIOENCODING": "cp1252"}
    )
    assert (done.returncode, rb"w_\u6559" in done.stdout) == (0, True)
