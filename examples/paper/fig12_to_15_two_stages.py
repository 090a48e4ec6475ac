"""Figs 12 to 15: the models and the fits of both stages."""

from common import paper_config, save

import jointinv as ji

result = ji.run(paper_config())
figures = ji.plot.figures(result, max_depth=300)
for number, name in enumerate(["stage_1_models", "stage_1_fits", "stage_2_models", "stage_2_fits"], 12):
    save(figures[name], f"fig{number}")
for stage in result.summary["stages"]:
    print(f"{stage['name']}: RF fit {stage['rf_fit_percent']:.1f} %, dispersion rms {stage['dispersion_rms']:.3f} km/s")
