"""What holds for all tests and for the examples in docstrings."""

import shutil
import subprocess

import pytest
from matplotlib.layout_engine import ConstrainedLayoutEngine

from jointinv.plot import style


@pytest.fixture(autouse=True)
def _empty_folder(request):
    """The examples write files."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture(autouse=True, scope="session")
def _coarse_figures():
    """No test looks at the pixels."""
    style._SETTINGS["savefig.dpi"] = 40


@pytest.fixture(autouse=True)
def _no_layout(request, monkeypatch):
    """Laying a figure out takes half of its time, and only the tests of the report and the manual need it."""
    if request.path.stem not in ("test_report", "test_manual"):
        monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)


@pytest.fixture(scope="module")
def browser():
    """Chromium, if one starts: on Ubuntu, that name may be a stub for a snap that is not installed."""
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    working = [one for one in found if subprocess.run([one, "--version"], capture_output=True).returncode == 0]
    if not working:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=working[0])
