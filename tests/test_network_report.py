"""A network's report in a real browser, and what a station's report says of its neighbours. The Earths are made up."""

import json
import re

import numpy as np
import pytest
from matplotlib import colormaps
from obspy.geodetics import gps2dist_azimuth
from support import DATA

import jointinv as ji
from jointinv.plot import report
from jointinv.plot.report_map import frame_about, svg_map
from jointinv.plot.report_text import answer
from jointinv.results.group import Group
from jointinv.results.result import ROOT, Result, groups_of

pytestmark = pytest.mark.xdist_group("report")
ODD = '</script><img src=x onerror=alert(1)>"&' + "W" * 40
DOUBT = "the sensor is turned, in " + "/a/very/long/path" * 12 + " | a second doubt, of `prior.moho_depth`"
TOGETHER = {"fields": {"moho_depth_km": {"length_km": 135.0, "regional_std": 3.25, "own_std": 0.75}}}


def moho_at(latitude, longitude, middle):
    return 38 + 2.0 * (latitude - middle[0]) + 1.0 * (longitude - middle[1])


def vs_at(depth, moho):
    return 3.3 + 0.004 * np.minimum(depth, 60) + 0.5 * (1 + np.tanh((depth - moho) / 3))


def network(count=12, nodes=(9, 13), middle=(-32.0, 20.0), together=True, has_volume=True):
    """Station 1 has an odd name and doubts, 2 contradicts its neighbours, 3 has failed and 4 has no coordinates."""
    places = middle + np.random.default_rng(0).uniform(-1, 1, (count, 2)) * (2, 3)
    moho = moho_at(*places.T, middle)
    moho[3], places[4] = np.nan, np.nan
    array = Group({"profile": "null"})
    texts = {"station": [f"S{i}" for i in range(count)], "status": ["ok"] * count}
    texts |= {name: [""] * count for name in ("cause", "doubts", "folder", *["contradicts"] * together)}
    texts["station"][1], texts["status"][1], texts["doubts"][1] = ODD, "doubtful", DOUBT
    texts["status"][3], texts["cause"][3] = "failed", "S3.sac: no such file"
    numbers = {"latitude": places[:, 0], "longitude": (places[:, 1] + 180) % 360 - 180, "moho_std_km": 0 * moho + 1}
    numbers |= {"crust_vp_vs": 0 * moho + 1.75, "sediment_thickness_km": moho / 50}
    numbers |= {"rf_fit_percent": 0 * moho + 91, "dispersion_rms": 0 * moho + 0.012}
    depth = np.arange(0, 300, 0.5)
    array.add("depth", "depth", depth)
    for prefix, shift, width in [("", 0, 1), ("alone_", 4, 3)][: 1 + together]:
        for moho_name, vs_name, side in (("depth", "mean", 0), ("p5", "p5", -width), ("p95", "p95", width)):
            numbers[f"{prefix}moho_{moho_name}_km"] = moho + shift + 2 * side
            array.add(f"{prefix}vs_{vs_name}", "station depth", vs_at(depth, moho[:, None] + shift) + 0.05 * side)
    array.add("vs_std", "station depth", 0 * array["vs_mean"] + 0.03)
    summary = {"method": "bayesian", "stations": count, "failed_stations": 1, "doubtful_stations": 1}
    summary["warnings"] = [f"station S{i} is doubtful" for i in range(count)]
    if together:
        texts["contradicts"][2] = "its Moho is 9 km deeper than theirs"
        summary["together"] = TOGETHER | {"contradicting": ["S2"]}
    for name, values in (texts | numbers).items():
        array.add(name, "station", values)
    attrs = groups_of(ji.load_result(DATA / "released" / "0.1" / "array.nc"))[ROOT].attrs
    groups = {ROOT: Group(attrs | {"summary": json.dumps(summary)}), "array": array}
    if together and has_volume:
        groups["volume"] = volume(nodes, middle)
    return Result(groups)


def volume(nodes, middle):
    """Its north-western node is unconstrained."""
    group = Group({"datum": "km below sea level"})
    group.add("latitude", "latitude", middle[0] + np.linspace(-2, 2, nodes[0]))
    group.add("longitude", "longitude", middle[1] + np.linspace(-3, 3, nodes[1]))
    group.add("depth", "depth", np.arange(-2.0, 300))
    moho = moho_at(group["latitude"][:, None], group["longitude"], middle)
    moho[-1, 0] = np.nan
    vs = vs_at(group["depth"][:, None, None], moho)
    vs[:2] = np.nan
    for name, values, width in (
        ("vs", vs, 0.02 * vs),
        ("moho", moho, moho / 10),
        ("sediment_thickness", moho / 50, 0.1),
    ):
        dims = "depth latitude longitude" if name == "vs" else "latitude longitude"
        for suffix, side in (("", 0), ("_p5", -1), ("_p95", 1)):
            group.add(name + suffix, dims, values + side * width)
    return group


@pytest.fixture
def opened(browser, tmp_path, monkeypatch):
    """Opens a result's report, without its static figures. The page must neither complain nor fetch anything."""
    monkeypatch.setattr(report, "plates", lambda *_: [])
    pages, faults = [], []

    def open_report(result, width=1000, **options):
        (folder := tmp_path / str(len(pages))).mkdir()
        report.write_report(result, folder, "png", None, {"S2": "stations/S 2/report.html"})
        address = (folder / "report.html").as_uri()
        pages.append(page := browser.new_page(viewport={"width": width, "height": 740}, offline=True, **options))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        return page

    yield open_report
    for page in pages:
        page.close()
    assert faults == []


def dot(page, station):
    return page.locator(f'#map [data-station="{station}"] circle')


def centre(page, station):
    return np.array([float(dot(page, station).get_attribute(name)) for name in ("cx", "cy")])


def read_off_the_colour_bar(page, patches, colours):
    """The values that a reader takes from the patches' colours and the bar's ends; NaN for a blank one."""
    low, _, high = (float(text.strip("≤≥ ")) for text in page.locator("#ticks span").all_inner_texts())
    bar = colormaps[colours](np.linspace(0, 1, 256))[:, :3]
    values = []
    for fill in patches.evaluate_all("all => all.map(one => getComputedStyle(one).fill)"):
        if not fill.startswith("rgb("):
            values.append(np.nan)
            continue
        colour = np.array(re.findall(r"\d+", fill), float) / 255
        values.append(low + (high - low) * np.abs(bar - colour).sum(axis=1).argmin() / 255)
    return np.array(values), (low, high)


def read_off_the_axes(page, selector):
    """The points of a line or a band of the profile as rows of (Vs, depth), by the axes' own numbers."""
    ticks = page.locator("#profile text[x]").evaluate_all(
        "all => all.map(one => [+one.getAttribute('x'), +one.getAttribute('y'), +one.textContent])"
    )
    ticks = np.array([tick for tick in ticks if np.isfinite(tick[2])])
    is_depth = ticks[:, 0] == ticks[-1, 0]
    points = np.array(re.split("[ ,]", page.locator(f"#profile {selector}").get_attribute("points")), float)
    vs = np.polyval(np.polyfit(ticks[~is_depth, 0], ticks[~is_depth, 2], 1), points[::2])
    return vs, np.polyval(np.polyfit(ticks[is_depth, 1], ticks[is_depth, 2], 1), points[1::2])


@pytest.mark.long
@pytest.mark.parametrize("middle", [(-32.0, 20.0), (-17.0, 179.5)], ids=["Cape", "Fiji"])
def test_the_map_opens_the_report_and_is_to_scale(opened, middle):
    result = network(middle=middle)
    page, array = opened(result), groups_of(result)["array"]
    assert page.locator("#map").bounding_box()["y"] < min(page.locator("li").first.bounding_box()["y"], 200)
    assert page.locator("#map .shore").evaluate("path => path.getTotalLength()") > 300
    bar = page.locator("#scale path").evaluate("path => path.getTotalLength()")
    km_per_pixel = float(page.locator("#scale text").text_content().removesuffix(" km")) / bar
    for other in (2, 5, 6, 7):
        ends = [array[name][i] for i in (0, other) for name in ("latitude", "longitude")]
        metres, azimuth, _ = gps2dist_azimuth(*ends)
        east, south = km_per_pixel * (centre(page, other) - centre(page, 0))
        assert np.hypot(east, south) == pytest.approx(metres / 1000, rel=0.02)
        assert np.degrees(np.arctan2(east, -south)) % 360 == pytest.approx(azimuth, abs=2)

    page.select_option("#layer", "Moho depth")
    assert page.locator("#depth").is_disabled()
    cells = page.locator("#cells rect")
    shown, ends = read_off_the_colour_bar(page, cells, "viridis_r")
    np.testing.assert_allclose(shown, np.clip(groups_of(result)["volume"]["moho"].ravel(), *ends), atol=0.7)
    boxes = np.array(cells.evaluate_all("all => all.map(one => one.getBBox()).map(b => [b.x, b.y, b.width, b.height])"))
    for station in (0, 2, 5, 6):  # the cell beneath a station has its Moho, within that cell's range
        offset = centre(page, station) - boxes[:, :2]
        (cell,) = np.flatnonzero(((offset >= 0) & (offset < boxes[:, 2:])).all(axis=1))
        assert groups_of(result)["volume"]["moho"].ravel()[cell] == pytest.approx(
            array["moho_depth_km"][station], abs=0.75
        )


@pytest.mark.long
@pytest.mark.parametrize("has_volume", [True, False])
def test_the_slider_moves_through_depth_by_keyboard(opened, has_volume):
    result = network(has_volume=has_volume)
    page, groups = opened(result), groups_of(result)
    page.locator("#depth").press("Home")
    assert page.locator("#level").inner_text() == "0 km"  # the air above is left out
    while page.locator("#level").inner_text() != "38 km":
        page.keyboard.press("ArrowRight")
    assert page.locator("#quantity").inner_text() == "Vs (km/s) at 38 km"
    if has_volume:
        patches, expected = page.locator("#cells rect"), groups["volume"]["vs"][40].ravel()
        assert "km below sea level" in page.locator("#network figcaption").inner_text()
    else:
        patches, expected = page.locator("#map circle"), np.delete(groups["array"]["vs_mean"][:, 76], 4)
    shown, ends = read_off_the_colour_bar(page, patches, "RdYlBu")
    np.testing.assert_allclose(shown, np.clip(expected, *ends), atol=0.025)
    assert ends == pytest.approx((np.nanmin(expected), np.nanmax(expected)), abs=0.03)
    page.select_option("#layer", "Vs, half of its 90 % interval")
    shown, ends = read_off_the_colour_bar(page, patches, "magma_r")
    np.testing.assert_allclose(shown, 0.02 * expected if has_volume else 0 * expected + 0.05, atol=0.001)


@pytest.mark.long
def test_a_click_shows_the_station_together_and_alone(opened):
    result = network()
    page, moho = opened(result), groups_of(result)["array"]["moho_depth_km"][2]
    dot(page, 2).click()
    for kind, shift, width in ((".vs", 0, 1), (".alone:not(.moho)", 4, 3)):
        vs, depth = read_off_the_axes(page, f"{kind} polyline")
        np.testing.assert_allclose(vs, vs_at(depth, moho + shift), atol=1e-4)
        vs, depth = read_off_the_axes(page, f"{kind} polygon")
        np.testing.assert_allclose(np.abs(vs - vs_at(depth, moho + shift)), 0.05 * width, atol=1e-4)
    assert read_off_the_axes(page, ".moho:not(.alone) polygon")[1] == pytest.approx(
        moho + np.array([-2, -2, 2, 2]), abs=0.01
    )
    assert read_off_the_axes(page, ".moho.alone polyline")[1] == pytest.approx(moho + 4, abs=0.01)
    facts = page.locator("#facts").inner_text().replace("\xa0", " ")
    assert f"Status: ok\n\nMoho (km): {moho:.1f} ({moho - 2:.1f} to {moho + 2:.1f})" in facts
    assert f"Moho alone (km): {moho + 4:.1f}" in facts and "its Moho is 9 km deeper" in facts
    assert page.locator("#own").get_attribute("href") == "stations/S%202/report.html"
    page.check("#whole")
    assert read_off_the_axes(page, ".vs polyline")[1].max() == pytest.approx(299.5)

    page.locator('#stations [data-station="4"]').press("Enter")  # it has no coordinates, and no report
    assert page.locator("#chosen").input_value() == "S4" and page.locator("#own").is_hidden()
    assert page.locator("#profile").bounding_box()["y"] >= 0
    page.keyboard.press("ArrowUp")
    assert "no such file" in page.locator("#facts").inner_text() and page.locator("#profile").is_hidden()
    page.locator('#map [data-station="1"]').press("Enter")
    assert page.locator("#chosen").input_value() == ODD == page.locator("#station-1 th").inner_text()
    assert page.locator("img").count() == 0
    text = page.locator("body").inner_text()
    assert "contradict their neighbours: S2." in text and "Moho depth (km)\t135\t3.25\t0.75" in text


@pytest.mark.long
@pytest.mark.parametrize("width", [360, 1000])
def test_the_table_fits_the_page(opened, width):
    page = opened(network(), width)
    page.locator('#stations [data-station="1"]').click()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    overflows = "all => all.filter(one => one.scrollWidth > one.clientWidth + 1).length"
    assert page.locator("#listing, #listing :is(table, tr, th, td), #facts").evaluate_all(overflows) == 0
    lefts = "row => [...row.cells].slice(0, -1).map(cell => cell.offsetLeft)"
    heading, *rows = (row.evaluate(lefts) for row in page.locator("#stations tr").all())
    assert all(row == heading for row in rows)
    assert "a second doubt" in page.locator("#station-1").inner_text()


@pytest.mark.long
def test_without_its_script_the_page_has_its_map_and_its_links(opened):
    page = opened(network(), java_script_enabled=False)
    assert [page.locator(name).is_visible() for name in ("#map", "#controls", "#panel")] == [True, False, False]
    assert page.locator('#map [data-station="2"]').get_attribute("href") == "stations/S%202/report.html"
    dot(page, 5).click()
    assert page.locator(":target th").inner_text() == "S5"


@pytest.mark.long
@pytest.mark.parametrize("place", [np.nan, 0.0, 90.0])
def test_stations_without_coordinates_or_in_one_place_still_show_their_profiles(opened, place):
    result = network(together=False)
    groups_of(result)["array"]["latitude"][:] = groups_of(result)["array"]["longitude"][:] = place
    page = opened(result)
    assert page.locator("#map").count() == np.isfinite(place)
    page.locator('#stations [data-station="5"]').click()
    vs, depth = read_off_the_axes(page, ".vs polyline")
    np.testing.assert_allclose(vs, vs_at(depth, groups_of(result)["array"]["moho_depth_km"][5]), atol=1e-4)
    assert page.locator(".alone").count() == 0


@pytest.mark.long
def test_a_thousand_stations_make_a_page_of_a_few_megabytes(opened, tmp_path):
    page = opened(network(1000, (50, 50)))
    assert (tmp_path / "0" / "report.html").stat().st_size < 5e6
    assert (page.locator("#cells rect").count(), page.locator("#map circle").count()) == (2500, 999)
    assert page.locator(".warning:visible").count() == 5 and page.locator(".warning").count() == 1000


@pytest.mark.long
def test_a_volume_of_one_row_and_no_stations_is_shown(opened):
    groups = groups_of(result := network(nodes=(1, 13)))
    for name, variable in groups["array"].variables.items():
        if "station" in variable.dims:
            groups["array"].variables[name] = variable._replace(values=variable.values[:0])
    page = opened(result)
    assert page.locator("#cells rect").last.bounding_box()["height"] > 10 and page.locator("#panel").is_hidden()


def test_the_dots_of_a_dense_line_do_not_cover_each_other():
    array = groups_of(network(60))["array"]
    array["latitude"][:], array["longitude"][:] = -30, np.linspace(20, 22, 60)
    drawn = svg_map(frame_about(array, None), array, [""] * 60)
    x, radius = np.array(re.findall(r'cx="(\S+)" cy="\S+" r="([\d.]+)"', drawn), float).T
    assert np.diff(x) == pytest.approx(2 * radius[1:], abs=0.2)


def with_neighbours():
    """A stored station, as if alone it had been 0.1 km/s faster."""
    groups = groups_of(result := ji.load_result(DATA / "released" / "0.2" / "bayesian.nc"))
    groups["alone"] = Group()
    for name in ("depth", "vs_mean", "vs_p5", "vs_p95"):
        groups["alone"].add(name, "depth", groups[ROOT][name] + 0.1 * (name != "depth"))
    moho = {"median": 44.0, "interval_90": [30.0, 71.5]}
    neighbours = {"stations": ["B", "C"], "alone_moho_depth_km": moho, "contradicts": "its crust is slower"}
    groups[ROOT].attrs["summary"] = json.dumps(result.summary | {"neighbours": neighbours})
    return result


def test_a_station_shows_what_its_neighbours_changed():
    result = with_neighbours()
    said, moho = " ".join(answer(result)), result.summary["moho_depth_km"]
    assert (
        f"alone put the Moho at 44.0 km (30.0 to 71.5); together with its neighbours, it is at {moho['median']:.1f}"
        in said
    )
    assert "neighbours: B, C." in said and "contradicts its neighbours: its crust is slower." in said
    crust = result.plot().axes[1]
    lines = {line.get_label(): line for line in crust.lines}
    np.testing.assert_allclose(lines["Mean Vs alone"].get_xdata() - lines["Mean Vs"].get_xdata(), 0.1)
    assert list(lines["Moho alone, 44.0 km (30.0 to 71.5)"].get_ydata()) == [30, 44, 71.5]
    assert crust.get_ylim()[0] > 71.5
