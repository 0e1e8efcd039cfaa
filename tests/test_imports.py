"""No import circle at run time, imports inside functions included. `tox -e layers` checks the direction."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = [ROOT / "eoscore", *sorted(path.parent for path in ROOT.glob("plugins/*/eoscore_*/__init__.py"))]
KERNEL_LINES = 6000


def imported(node):
    """The dotted names that a module may import when it runs."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    if isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imported(child)


def require_no_circle(package):
    modules = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    graph = {}
    for module, path in modules.items():
        names = imported(ast.parse(path.read_text("utf-8")))
        graph[module] = {name if name in modules else name.rpartition(".")[0] for name in names} - {module}
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.name)
def test_no_circle(package):
    require_no_circle(package)


def test_a_circle_through_a_function_is_found(tmp_path):
    (package := tmp_path / "ring").mkdir()
    (package / "a.py").write_text("from ring.b import late")
    (package / "b.py").write_text("def late():\n    from ring import a")
    with pytest.raises(CycleError):
        require_no_circle(package)


def test_the_kernel_stays_small():
    suffixes = (".py", ".pyi", ".pyx", ".pxd", ".pxi", ".h")
    sources = [path for path in (ROOT / "eoscore" / "kernel").rglob("*") if path.suffix in suffixes]
    assert 0 < sum(len(path.read_bytes().splitlines()) for path in sources) < KERNEL_LINES
