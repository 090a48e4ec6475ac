"""What the scripts share.

Each takes `--quick` (fewer members), `--out DIR` (default: runs/paper) and `--published`. That last flag
uses the paper's own numbers under the `cps` weighting, in place of data weighted by their errors.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import jointinv as ji

_parser = argparse.ArgumentParser()
_parser.add_argument("--quick", action="store_true")
_parser.add_argument("--out", type=Path, default=Path("runs/paper"))
_parser.add_argument("--published", action="store_true")
OPTIONS = _parser.parse_args()
WEIGHTING, DAMPING, INFLUENCE = ("cps", 1.0, 0.1) if OPTIONS.published else ("sigma", 10.0, 0.5)


def paper_config(values=None):
    """The paper's two stages, on synthetic data from a craton."""
    name = "two_stage_paper.toml" if OPTIONS.published else "two_stage.toml"
    config = ji.load_config(Path(__file__).parents[2] / "configs" / name, values)
    return config.with_values({"ensemble.members": 2}) if OPTIONS.quick else config


def earth(thickness, vs):
    vp = 1.73 * np.asarray(vs)
    return ji.LayeredModel(thickness, vp, vs, 0.77 + 0.32 * vp)


def panels(count):
    axes = Figure(figsize=(0.5 + 2.7 * count, 5), layout="constrained").subplots(1, count, sharey=True)
    axes[0].set_ylabel("Depth (km)")
    return axes


def show_checkerboard(axes, title, result, polarity=1, bottom=300):
    """One polarity as the paper draws it: the inversion's result less the background, so with the bias left in."""
    test = result["checkerboard"].isel(test=0).sel(polarity=polarity, depth=slice(0, bottom))
    found = test.recovered + test.bias
    axes.fill_betweenx(test.depth, 100 * test.input, color="0.83", linewidth=0)
    axes.plot(100 * found, test.depth, color="#c2410c", linewidth=1)
    axes.set(xlabel="Change of Vs (%)", ylim=(bottom, 0), xlim=300 * float(test.amplitude) * np.array([-1, 1]))
    axes.set_title(title, fontsize=9)
    print(
        f"{title}: correlation {np.corrcoef(test.input, found)[0, 1]:.2f} as drawn. "
        f"{result.summary['tests'][0]['sentence']}"
    )


def save(figure, name):
    OPTIONS.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(OPTIONS.out / f"{name}.png", dpi=150)
    print(f"Wrote {OPTIONS.out / name}.png")
