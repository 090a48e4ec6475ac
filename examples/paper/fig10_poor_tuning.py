"""Fig. 10: the checkerboard of Fig. 8 with one setting changed at a time."""

from common import DAMPING, INFLUENCE, panels, paper_config, save, show_checkerboard

import jointinv as ji

model = ji.run(paper_config()).model
changes = {"periods": [15, 100], "damping": DAMPING / 10, "influence": INFLUENCE / 10, "crust_weight": 1.0}
for axes, (key, value) in zip(all_axes := panels(4), changes.items(), strict=True):
    result = ji.checkerboard(paper_config({f"stage.mantle.{key}": value}), model=model, rf_window=(-3, 27))
    show_checkerboard(axes, f"{key} = {value}", result)
save(all_axes[0].figure, "fig10")
