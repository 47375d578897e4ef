"""A kernel on disk is used again, but never after a change to anything it was compiled from."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import intsolve

KERNEL = """
from intsolve.interval.kernel import kernel
from intsolve.middle import FACTOR

@kernel
def scaled(x: float) -> float:
    return FACTOR * x
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the kernel machinery, with a kernel whose constant is two imports away."""
    root = tmp_path / "intsolve"
    shutil.copytree(Path(intsolve.__file__).parent / "interval", root / "interval")
    files = {
        "__init__": "",
        "top": KERNEL,
        "middle": "from intsolve.bottom import FACTOR",
        "bottom": "FACTOR = 2",
    }
    for name, text in files.items():
        (root / f"{name}.py").write_text(text)
    return root


def run(package, cache):
    environment = os.environ | {"INTSOLVE_CACHE_DIR": str(cache), "PYTHONPATH": str(package.parent)}
    command = [sys.executable, "-B", "-c", "from intsolve.top import scaled; print(scaled(1.0))"]
    return subprocess.run(
        command, cwd=package.parent, env=environment, capture_output=True, text=True, check=True
    )


def test_a_kernel_is_kept_until_its_source_changes_or_its_file_is_damaged(package, tmp_path):
    cache = tmp_path / "cache"
    assert run(package, cache).stdout == "2.0\n"
    (file,) = cache.iterdir()
    written = file.stat().st_mtime_ns
    assert run(package, cache).stdout == "2.0\n" and file.stat().st_mtime_ns == written

    whole = file.read_bytes()
    file.write_bytes(whole[: len(whole) // 2])
    assert run(package, cache).stdout == "2.0\n" and file.stat().st_size > len(whole) // 2

    (package / "bottom.py").write_text("FACTOR = 3")
    assert run(package, cache).stdout == "3.0\n"


def test_a_cache_that_cannot_be_written_costs_only_time(package, tmp_path):
    (tmp_path / "file").touch()
    result = run(package, tmp_path / "file" / "cache")
    assert result.stdout == "2.0\n" and "INTSOLVE_CACHE_DIR" in result.stderr
