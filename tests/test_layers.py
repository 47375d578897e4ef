"""Imports point down the layers of docs/architecture.md."""

import ast
from pathlib import Path

import intsolve

PACKAGE = Path(intsolve.__file__).parent
LAYERS = {"interval": 0, "expr": 1, "search": 2, "games": 4, "forward": 4, "formats": 5}
LAYERS |= dict.fromkeys(["cli", "plot", "mata", "__main__"], 6)
OTHER_MODULES = 3


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_no_import_points_upward():
    upward = []
    for file in PACKAGE.rglob("*.py"):
        part = file.relative_to(PACKAGE).with_suffix("").parts[0]
        for package, *rest in imported(file):
            target = rest[0] if package == "intsolve" and rest else "interval"
            # A package's front door may offer a reader of files, as in `forward.read_mod`.
            offered = file.name == "__init__.py" and (target == "formats" or file.parent == PACKAGE)
            if LAYERS.get(target, OTHER_MODULES) > LAYERS.get(part, OTHER_MODULES) and not offered:
                upward.append(f"{file.relative_to(PACKAGE)} imports {target}")
    assert upward == []
