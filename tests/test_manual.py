"""The manual is complete, and its commands, code and pictures work as printed."""

import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from make_records import BACK_AZIMUTHS, TRUTH
from support import ROOT, rms

import jointinv as ji
from jointinv.plot.references import REFERENCES


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(f"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_every_public_name_is_there_and_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for module in (ji, ji.plot):
        for name in set(module.__all__) - {"__version__"}:
            assert getattr(module, name).__doc__
            assert f"`{name}" in manual


def test_every_config_key_is_documented():
    manual = page("config.md") + page("priors.md")
    sections, missing = [ji.Config], []
    for section in sections:
        for key in section.model_fields:
            if inner := section.section(key):
                sections.append(inner)
            elif f"`{key}`" not in manual:
                missing.append(key)
    assert missing == []


def test_the_api_reference_lists_the_public_names():
    public = {f"{module.__name__}.{name}" for module in (ji, ji.plot, ji.rf, ji.sw) for name in module.__all__}
    modules = {"jointinv.plot", "jointinv.rf", "jointinv.sw", "jointinv.__version__"}
    assert set(re.findall(r"::: (\S+)", page("api.md"))) == public - modules


def test_whatever_is_cited_is_in_the_bibliography():
    works = [line for line in page("bibliography.md").splitlines() if line.startswith("- ")]
    assert all(any(text in line and doi in line for line in works) for text, doi in REFERENCES.values())
    paths = [*ROOT.glob("jointinv/**/*.py"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/**/*.py")]
    text = " ".join(" ".join(path.read_text(encoding="utf-8").split()) for path in paths)
    cited = set(re.findall(r"([A-Z][\w-]+)(?: et al\.| and [A-Z]\w+)? \(?((?:19|20)\d\d[ab]?)[),;]", text))
    assert len(cited) > 30
    assert [(name, year) for name, year in cited if not any(name in w and f"({year})" in w for w in works)] == []


def test_the_version_is_the_one_to_cite():
    assert f"\nversion: {ji.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.long
@pytest.mark.parametrize("name", ["python.md", "architecture.md", "resolution.md"])
def test_the_examples_in_the_manual_run(name, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    for code in blocks(name, "python"):
        exec(code, {"__name__": "example"})
    assert float(capsys.readouterr().out.split()[0]) > 0


@pytest.mark.long
def test_the_tutorial(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    done = subprocess.run(["bash", "-ec", "".join(blocks("tutorial.md", "sh"))], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert b"the sensor is turned by 2" in done.stderr and b"no significant change" in done.stdout
    monkeypatch.chdir(tmp_path / "runs" / "tutorial")
    exec(*blocks("tutorial.md", "python"), names := {})
    for name in re.findall(r"`([\w/]+\.(?:png|pdf|html|toml))`", page("tutorial.md")):
        assert Path(name).exists()
    assert json.loads(Path("rfs/DEMO/hk.json").read_text())["depth_km"] == pytest.approx(36, abs=1)
    low, high = names["result"].summary["moho_depth_km"]["interval_90"]
    assert 35 < low < 36 < high < 37 and names["result"].summary["doubts"] == []


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Runs a script of the gallery, sees that it makes the pictures beneath its name, and gives its variables."""

    def run(name):
        monkeypatch.chdir(tmp_path)
        names = runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        (section,) = (text for text in page("gallery.md").split("\n## ") if f"examples/{name}.py" in text)
        assert {path.name for path in tmp_path.glob("*.png")} == set(re.findall(r"pictures/(\S+png)", section))
        return names

    return run


def error_of(result, bottom=60):
    depths = np.arange(1.5, bottom, 2)
    return rms(result.model.vs_at(depths) - TRUTH.vs_at(depths))


@pytest.mark.long
def test_gallery_one_station(example):
    assert error_of(example("one_station")["result"]) < 0.06


@pytest.mark.long
def test_gallery_sharp_or_smooth(example):
    names = example("sharp_or_smooth")
    assert names["sharp"].summary["converged"]
    assert max(error_of(names["sharp"]), error_of(names["smooth"])) < 0.07


@pytest.mark.long
def test_gallery_across_a_range(example):
    np.testing.assert_allclose(example("across_a_range")["array"].table.moho_depth_km, [32, 38, 48, 43, 35], atol=0.7)


@pytest.mark.long
def test_gallery_seismograms_to_model(example):
    assert error_of(example("seismograms_to_model")["result"]) < 0.12


@pytest.mark.long
def test_gallery_earthquakes_to_model(example):
    assert error_of(example("earthquakes_to_model")["result"]) < 0.06


@pytest.mark.long
def test_gallery_what_is_resolved(example):
    (top, base), *_ = example("what_is_resolved")["cells"].summary["tests"][0]["recovered_km"]
    assert top == 0 and base > 200


@pytest.mark.long
def test_gallery_dipping_moho(example):
    found = example("dipping_moho")["found"]
    best = found.explanations[0]
    assert (found.verdict, best["where"]) == ("dipping", "the Moho")
    assert best["dip"]["value"] == pytest.approx(10, abs=1) and best["strike"]["value"] == pytest.approx(20, abs=5)


@pytest.mark.long
def test_gallery_rotation_search(example):
    names = example("rotation_search")
    for (name, model), least, most in zip(names["EARTHS"].items(), (5, 2, 0), (8, 4, 0.5), strict=True):
        deflections, _, turn = names["found"][name]
        exact = [names["direct_wave"](model, back_azimuth)[0] for back_azimuth in BACK_AZIMUTHS]
        np.testing.assert_allclose(deflections, exact, atol=1.5)
        assert least <= np.abs(deflections).max() < most and abs(turn) < 0.5
