"""Keep compiled kernels on disk, under a name that no stale kernel can have.

The name is a hash of all that decides the machine code: the source of the kernel's module and of
every intsolve module it imports, however indirectly; the versions of Python and Numba; and the
processor. (Numba's own cache watches one file only.)
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (intsolve[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def directory() -> Path:
    """INTSOLVE_CACHE_DIR if set, else the user's cache folder. Never the install folder."""
    if chosen := os.environ.get("INTSOLVE_CACHE_DIR"):
        return Path(chosen)
    base = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    return Path(base, "intsolve")


@functools.cache
def _read(file: Path) -> tuple[bytes, tuple[Path, ...]]:
    """The hash of a source file, and the intsolve files it imports."""
    source = file.read_bytes()
    modules = []
    for package, names in _IMPORT.findall(source):
        stem = package.decode().replace(".", "/")
        modules += [stem] + [f"{stem}/{name}" for name in re.findall(r"\w+", names.decode())]
    files = (_ROOT / f"{module}.py" for module in modules)
    return hashlib.sha256(source).digest(), tuple(file for file in files if file.is_file())


def watch(function: Callable[..., Any]) -> bytes:
    """Hash the source that `function` rests on. The first call fixes each file's hash for the process."""
    files = [Path(function.__code__.co_filename)]
    for file in files:
        files += [other for other in dict.fromkeys(_read(file)[1]) if other not in files]
    return b"".join(_read(file)[0] for file in files)


def fetch(function: Callable[..., Any], codegen: Any, build: Callable[[], Any]) -> tuple[Any, str]:
    """The code library of `function` and its entry's name, calling `build` for a cfunc if none is stored."""
    target = (sys.version, numba.__version__, numba.config.OPT, codegen.magic_tuple())
    key = hashlib.sha256(watch(function) + repr(target).encode()).hexdigest()
    file = directory() / f"{function.__module__}.{function.__name__}-{key[:32]}"
    with contextlib.suppress(OSError):
        stored = file.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:  # A damaged file is compiled again.
            state, name = pickle.loads(stored[32:])
            return codegen.unserialize_library(state), name
    if sys.stderr is not None and sys.stderr.isatty():
        print(f"intsolve: compiling {function.__name__} for this machine (once only)", file=sys.stderr)
    compiled = build()
    _store(file, pickle.dumps((compiled._library.serialize_using_object_code(), compiled.native_name)))
    return compiled._library, compiled.native_name


def _store(file: Path, content: bytes) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.NamedTemporaryFile(dir=file.parent, delete=False) as scratch:
            scratch.write(hashlib.sha256(content).digest() + content)
        os.replace(scratch.name, file)
    except OSError:
        warnings.warn(
            f"Cannot write to {file.parent}, so every process will compile intsolve's kernels again. "
            "Set INTSOLVE_CACHE_DIR to a folder that you can write to.",
            stacklevel=1,
        )
