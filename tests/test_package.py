import ast
import inspect
import re
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter

import pytest
from support import ROOT

import jointinv as ji
from jointinv.data import TYPES
from jointinv.methods import METHODS

PACKAGE = ROOT / "jointinv"
FLOORS = [
    ["_version", "errors", "exports"],
    ["vectors", "limits", "keys", "manifest"],
    ["earth", "kernels", "parallel"],
    ["forward", "io", "results"],
    ["data", "waveforms"],
    ["rf", "sw", "posterior"],
    ["methods"],
    ["plot"],
    ["workflow"],
    ["studies"],
    ["__init__"],
    ["cli"],
    ["__main__"],
]
EXPORT_LISTS = {PACKAGE / part / "__init__.py" for part in ("", "rf", "sw")}  # they name what lies anywhere
SOURCES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}
NODES = {path: list(ast.walk(tree)) for path, tree in SOURCES.items()}


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


@cache
def nodes(outside=()):
    """Every node of the source outside some parts, with its file."""
    paths = [path for path in SOURCES if part_of(path) not in outside and path not in EXPORT_LISTS]
    return [(path, node) for path in paths for node in NODES[path]]


@cache
def imports():
    return set(_imports())


def _imports():
    for path, node in nodes():
        if isinstance(node, ast.ImportFrom) and node.module == "jointinv":
            names = [alias.name for alias in node.names]
            yield from ((part_of(path), "__init__" if name in ji.__all__ else name) for name in names)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("jointinv."):
            yield part_of(path), node.module.split(".")[1]
        elif isinstance(node, ast.Import):
            names = [alias.name.split(".") for alias in node.names]
            yield from ((part_of(path), [*name, "__init__"][1]) for name in names if name[0] == "jointinv")


def test_imports_run_downward():
    floor = {part: number for number, parts in enumerate(FLOORS) for part in parts}
    assert [(user, used) for user, used in set(imports()) if user != used and floor[used] >= floor[user]] == []


def test_the_cache_key_covers_all_compiled_code():
    """The key is a checksum of the kernels' folder."""
    assert {used for user, used in imports() if user == "kernels"} == {"kernels"}
    compiling = re.compile(r"import numba|from numba|kernels\.jit")
    assert {part_of(path) for path in SOURCES if compiling.search(path.read_text(encoding="utf-8"))} == {"kernels"}


def mentions(node):
    """The names and the strings within a node."""
    inner = list(ast.walk(node))
    found = {item.id for item in inner if isinstance(item, ast.Name)}
    found |= {item.attr for item in inner if isinstance(item, ast.Attribute)}
    return found | {repr(item.value) for item in inner if isinstance(item, ast.Constant)}


def is_question(node):
    is_test = isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass")
    return is_test or isinstance(node, ast.Compare | ast.match_case)


def test_only_the_data_types_and_their_likelihoods_ask_which_one_they_have():
    classes = {kind.__name__ for kind in TYPES.values()}
    families = set(map(repr, TYPES))
    asking = [
        f"{path.name}:{node.lineno}"
        for path, node in nodes(outside=("data",))
        # In `io`, "rf" is also the name of a program.
        if path.parent.name != "likelihood"
        and is_question(node)
        and mentions(node) & (classes | (set() if part_of(path) == "io" else families))
    ]
    assert asking == []
    of_traces = {"rf_figures.py", "azimuth_figures.py"}  # they draw what the upstream module makes
    generic = [
        one for one in nodes(outside=("data", "rf", "sw")) if one[0].parent.name not in ("likelihood", "azimuthal")
    ]
    assert {path.name for path, node in generic if getattr(node, "id", "") in classes} <= of_traces


def test_only_the_methods_know_their_names():
    classes = {method.__name__ for method in METHODS.values()}
    knowing = [
        f"{path.name}:{node.lineno}"
        for path, node in nodes(outside=("methods",))
        if (isinstance(node, ast.Constant) and node.value in METHODS) or getattr(node, "id", "") in classes
    ]
    assert knowing == []


def test_no_module_imports_itself_through_others():
    """Imports within functions count too. A package's `__init__` is not taken as imported along with its modules."""
    names = {path: ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__") for path in SOURCES}
    modules = set(names.values())
    graph = {name: set() for name in modules}
    for path, node in nodes():
        if isinstance(node, ast.ImportFrom) and node.module in modules:
            inner = {f"{node.module}.{alias.name}" for alias in node.names} & modules
            graph[names[path]] |= inner or {node.module}
    assert len(list(TopologicalSorter(graph).static_order())) == len(modules)


@pytest.mark.parametrize("module", [ji, ji.plot, ji.rf, ji.sw], ids=lambda module: module.__name__)
def test_every_public_function_documents_its_parameters_and_has_an_example(module):
    lacking = []
    for name in module.__all__:
        if inspect.isfunction(function := getattr(module, name)):
            signature = inspect.signature(function)
            headings = ["Parameters", "Examples", *(["Returns"] if signature.return_annotation is not None else [])]
            documented = re.split(r"[,\s]+", " ".join(re.findall(r"^[\w, ]+$", inspect.getdoc(function), re.M)))
            lacking += [f"{name}: {word}" for word in (*headings, *signature.parameters) if word not in documented]
    assert lacking == []


def test_help_imports_nothing_heavy():
    code = "import sys, jointinv.cli; print(*{'numpy', 'numba', 'pydantic', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""
