"""The summary figure, `plot()`, and the report: its words, and its page in a real browser."""

import html
import re

import numpy as np
import pytest
from support import DATA, SIMPLE, simple_config

import jointinv as ji
from jointinv.plot.fit_figures import finely
from jointinv.plot.references import cited_in
from jointinv.plot.report_text import answer, methods_paragraph

pytestmark = pytest.mark.xdist_group("report")
RELEASED = DATA / "released" / "0.1"


def inverted(**values):
    rf = ji.add_noise(ji.synthetic_rf(SIMPLE, 0.06, 1.0, 0.2, (-8, 20)), 0.005)
    rf.meta["station"] = "<AB>"
    curve = ji.add_noise(ji.synthetic_dispersion(SIMPLE, np.geomspace(6, 40, 8)), 0.015)
    return ji.invert([rf, curve], values={"prior.moho_depth": [25, 45], **values})


@pytest.fixture(scope="module")
def result():
    return inverted()


def test_the_summary_shows_the_whole_profile_the_moho_and_each_fit(result):
    figure = result.plot()
    whole, crust, trace, curve = figure.axes
    assert figure.get_suptitle() == "<AB>"
    assert whole.get_ylim() == (250, 0) and 32 < crust.get_ylim()[0] <= 60
    assert crust.get_xlim()[0] <= result.profile.vs_p5.min()
    lines = {line.get_label(): line for line in crust.lines}
    low, high = result.summary["moho_depth_km"]["interval_90"]
    (moho,) = (label for label in lines if label.endswith(f"({low:.1f} to {high:.1f})"))
    assert lines[moho].get_ydata()[0] == pytest.approx(32, abs=1)
    for axes in (trace, curve):
        assert {"± 1 error", "Observed", "Predicted"} <= set(axes.get_legend_handles_labels()[1])


def test_a_summary_that_has_not_converged_says_so():
    old = ji.load_result(RELEASED / "mcmc.nc")
    short = ji.run(old.config | {"directory": RELEASED / "inputs"}, values={"mcmc.max_steps": 100})
    assert short.plot().get_suptitle().endswith("NOT converged")
    assert "did NOT converge" in methods_paragraph(short)
    assert re.search("Doubt:.*NOT converged.*raise mcmc.max_steps", short._repr_html_())


def test_a_coarse_trace_is_drawn_as_the_fine_one_that_it_stands_for():
    coarse = ji.synthetic_rf(SIMPLE, 0.06, 2.5, 0.25, (-5, 25))
    time, (drawn,) = finely(coarse.time, coarse.values[None])
    fine = ji.synthetic_rf(SIMPLE, 0.06, 2.5, 0.01, (-5, 25))
    np.testing.assert_allclose(drawn, np.interp(time, fine.time, fine.values), atol=0.01 * fine.values.max())


@pytest.mark.long
def test_text_stays_text_wherever_a_figure_is_saved(result, tmp_path):
    figure = result.plot()
    figure.savefig(tmp_path / "summary.svg")
    figure.savefig(tmp_path / "summary.pdf")
    assert ">Depth (km)</text>" in (tmp_path / "summary.svg").read_text(encoding="utf-8")
    pdf = (tmp_path / "summary.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_the_answer_has_the_numbers_of_the_summary(result):
    said = " ".join(answer(result))
    moho, ratio = result.summary["moho_depth_km"], result.summary["crust_vp_vs"]
    assert "The Moho lies {:.1f} km ({:.1f} to {:.1f})".format(moho["median"], *moho["interval_90"]) in said
    assert f"Vp/Vs is {ratio['median']:.2f}" in said and "Sediments" in said
    # Rayleigh waves of 40 s see to about 150 km.
    assert 60 < int(re.search(r"constrain Vs down to about (\d+) km", said)[1]) < 220
    assert "<AB>" not in result._repr_html_() and said.split(". ")[0] in html.unescape(result._repr_html_())


def test_the_methods_paragraph_has_the_real_settings(result):
    paragraph = methods_paragraph(result)
    for fact in ("a = 1, p = 0.0600 s/km", "8 periods from 6 to 40 s", "the Moho from 25 to 45 km", "Hamiltonian"):
        assert fact in paragraph
    cited = [work.text.split(",")[0] for work in cited_in(paragraph)]
    assert cited == ["Bennett", "Brocher", "Duane", "Neal", "Vehtari"]
    values = {"inversion.damping": 7, "inversion.influence": 0.3, "model.coupling": "brocher"}
    paragraph = methods_paragraph(ji.run(simple_config(), values=values))
    for fact in ("3 starting models", "12 iterations with a damping of 7", "parameter of 0.3", "Brocher (2005)"):
        assert fact in paragraph


@pytest.mark.parametrize("name", ["two_stages", "mcmc", "neighbourhood"])
def test_each_citation_of_a_paragraph_has_its_reference(name):
    paragraph = methods_paragraph(ji.load_result(RELEASED / f"{name}.nc"))
    assert len(cited_in(paragraph)) == len(set(re.findall(r"(?:19|20)\d\d[ab]?(?=[);])", paragraph))) > 0


def test_models_and_data_draw_their_own_values_and_a_notebook_shows_them():
    assert set(SIMPLE.plot().axes[0].lines[0].get_xdata()) == set(SIMPLE.vs)
    periods = [5, 10, 20]
    rf = ji.add_noise(ji.synthetic_rf(SIMPLE, 0.06, 2.5), 0.01)
    for data in (rf, ji.synthetic_dispersion(SIMPLE, periods), ji.synthetic_ellipticity(SIMPLE, periods)):
        figure = data.plot()
        np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), data.values)
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["default", "array", "sweep"])
def test_the_report_in_a_browser(name, result, browser, tmp_path):
    ji.save_result(result if name == "default" else ji.load_result(RELEASED / f"{name}.nc"), tmp_path)
    address = (tmp_path / "report.html").as_uri()
    for width in (360, 1280):
        page = browser.new_page(viewport={"width": width, "height": 740}, is_mobile=width < 500, offline=True)
        complaints, requests = [], []
        page.on("console", complaints.append)
        page.on("pageerror", complaints.append)
        page.on("request", lambda request, seen=requests: seen.append(request.url))
        page.goto(address)
        for fold in page.locator("summary").all():
            fold.click()
        assert complaints == []
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("document.images.length && [...document.images].every(image => image.naturalWidth)")
        assert page.locator("li").first.bounding_box()["y"] < page.locator("img").first.bounding_box()["y"]
        assert name != "default" or page.locator("h2").all_inner_texts()[-2:] == ["Methods", "References"]
        page.close()
