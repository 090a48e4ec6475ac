import ast
import re
import subprocess
import sys

import pytest
from support import ROOT

import jointinv as ji

PACKAGE = ROOT / "jointinv"
FLOORS = [
    ["_version", "errors"],
    ["arrays", "limits"],
    ["earth", "text"],
    ["data", "parallel"],
    ["config"],
    ["forward", "io", "results"],
    ["rf"],
    ["inversion", "plot"],
    ["resolution"],
    ["workflow"],
    ["__init__"],
    ["cli"],
    ["__main__"],
]


def imports():
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == "jointinv":
                yield from ((part, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("jointinv."):
                yield part, node.module.split(".")[1]
            elif isinstance(node, ast.Import):
                names = [alias.name.split(".") for alias in node.names]
                yield from ((part, [*name, "__init__"][1]) for name in names if name[0] == "jointinv")


def test_imports_run_downward():
    floor = {part: number for number, parts in enumerate(FLOORS) for part in parts}
    pairs = set(imports())
    assert [(user, used) for user, used in pairs if user != used and floor[used] >= floor[user]] == []
    assert ("inversion", "rf") not in pairs


def test_every_public_name_is_there_and_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for module in (ji, ji.plot):
        for name in set(module.__all__) - {"__version__"}:
            assert getattr(module, name).__doc__
            assert f"`{name}" in manual


def test_every_config_key_is_documented():
    manual = (ROOT / "docs" / "config.md").read_text(encoding="utf-8")
    sections, missing = [ji.Config], []
    for section in sections:
        for key in section.model_fields:
            if inner := section.section(key):
                sections.append(inner)
            elif f"`{key}`" not in manual:
                missing.append(key)
    assert missing == []


def test_help_imports_nothing_heavy():
    code = "import sys, jointinv.cli; print(*{'numpy', 'numba', 'pydantic', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


@pytest.mark.parametrize("page", ["python.md", "architecture.md", "resolution.md"])
def test_the_examples_in_the_manual_run(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL):
        exec(code, {"__name__": "example"})
    assert float(capsys.readouterr().out.split()[0]) > 0
