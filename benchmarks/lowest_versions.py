"""Does the test suite pass with the lowest versions that pyproject.toml allows?

    python3.11 benchmarks/lowest_versions.py [arguments for pytest]

They go into a fresh venv, so use the oldest supported Python: later ones lack wheels of some. What they depend on in
turn comes at its newest, as it would for a user. The exit status is pytest's, or pip's if they do not install.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TEST_TOOLS = ["hypothesis", "obspyh5", "pytest", "pytest-xdist"]


def lowest(requirement):
    """`name>=1.2,!=1.4` as `name==1.2`."""
    bound = re.search(r">=\s*([\w.]+)", requirement)
    if bound is None:
        sys.exit(f"pyproject.toml gives no lowest version for {requirement}")
    name = re.match(r"[\w.-]+", requirement)
    return f"{name[0]}=={bound[1]}"


def pins():
    """Everything that users install, and those development tools that have a bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    for_users = [*project["dependencies"], *extras["arviz"], *extras["dask"]]
    for_tests = [requirement for requirement in extras["dev"] if ">=" in requirement]
    return sorted({lowest(requirement) for requirement in for_users + for_tests})


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "venv", with_pip=True)
        python = folder / "venv" / "bin" / "python"
        pip = [python, "-m", "pip", "--disable-pip-version-check"]
        commands = [
            [*pip, "install", "--quiet", *pins(), *TEST_TOOLS, "--editable", ROOT],
            [python, "--version"],
            [*pip, "list"],
            [python, "-m", "pytest", *sys.argv[1:]],
        ]
        environment = os.environ.copy()
        environment.pop("PYTHONPATH", None)  # it could put other versions in front
        environment["NUMBA_CACHE_DIR"] = str(folder / "kernels")  # the checkout keeps those of its own numba
        for command in commands:
            if status := subprocess.call(command, cwd=ROOT, env=environment):
                return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
