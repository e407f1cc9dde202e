"""Imports run one way, as docs/architecture.md draws them."""

import ast
import importlib.util
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"__init__", "__main__", "_cli", "_gallery", "_validation", "examples"},
    {"model", "_fortran"},
    {"legacy"},
    {"_hypack", "_lugr"},
    {"_elliptic", "_linear", "_routines"},
    {"_kernels"},
    {"_checks", "_errors", "_reference"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
SHARED_KERNELS = {"shared", "band", "tridiagonal", "linear"}


def imported(path):
    """The parts of the package that a module imports."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            names = [f"{alias.name}." for alias in node.names] if isinstance(node, ast.Import) else []
        parts = [name.split(".")[1] for name in names if name.startswith("pypdetwo.")]
        yield from (part if part in DEPTH else "__init__" for part in parts if part != "__version__")


def test_python():
    pairs = {
        (path.relative_to(ROOT).parts[1].removesuffix(".py"), part, path.name)
        for path in (ROOT / "pypdetwo").rglob("*.py")
        for part in imported(path)
    }
    assert ("legacy", "_kernels", "pdetwo.py") in pairs
    assert [pair for pair in sorted(pairs) if DEPTH[pair[1]] < DEPTH[pair[0]]] == []


def test_kernels():
    sources = list((ROOT / "csrc").glob("*/*.p[xy][dx]"))
    folder = {path.stem: path.parent.name for path in sources}
    assert folder["nordsieck"] == "gearb"
    for path in sources:
        for part, kernel in re.findall(r"from pypdetwo\.(\w+)\.?(\w*)", path.read_text(encoding="utf-8")):
            assert DEPTH[part] >= DEPTH["_kernels"], path
            if part == "_kernels" and path.parent.name in SHARED_KERNELS:
                assert folder[kernel] in SHARED_KERNELS, path
