"""Compiled code where neither the install nor the home can be written to.

Files stand where the folders would be, since root ignores modes.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import rff_napari
from rff_napari.core.compiling import UNCACHED_NOTICE

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="HOME is not its home folder")

PROGRAM = """
from rff_napari.core.compiling import kernel

@kernel
def double(value):
    return 2 * value

print(double(21), "cached" if double.stats.cache_hits else "compiled")
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()

    def run_program(**variables):
        variables |= {"HOME": tmp_path / "home", "TMPDIR": tmp_path / "tmp"}
        variables |= {"PYTHONPATH": Path(rff_napari.__file__).parents[1]}
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "RFF", "XDG"))}
        command = [sys.executable, tmp_path / "program.py"]
        done = subprocess.run(command, env=kept | variables, capture_output=True, text=True)
        return (done.stdout + done.stderr).splitlines()

    return run_program


def test_code_is_compiled_once(run):
    assert run() == ["42 compiled"]
    assert run() == ["42 cached"]


def test_the_named_cache_is_preferred(run, tmp_path):
    assert run(RFF_CACHE_DIR=tmp_path / "cache") == ["42 compiled"]
    assert any((tmp_path / "cache").rglob("*.nbi"))
    assert not any((tmp_path / "tmp").iterdir())


def test_a_folder_that_others_can_write_to_is_not_used(run, tmp_path):
    shared = tmp_path / "tmp" / f"rff-napari-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert run() == ["42 compiled", UNCACHED_NOTICE]
    assert not any(shared.iterdir())
