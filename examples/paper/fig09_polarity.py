"""Fig. 9: the two polarities differ when the Earth lies off the centre of the starting ensemble."""

from common import DAMPING, panels, paper_config, save, show_checkerboard

import jointinv as ji

config = paper_config({"model.layers": [{"bottom": 300, "thickness": 5}], "data.rf.window": [-3, 30]})
config.stage = [{"periods": [15, 150], "damping": DAMPING / 10, "iterations": 10, "crust_weight": 0.5}]
axes = panels(4)
for column, vs in ((0, 4.53), (2, 4.84)):
    start = ji.run(config, values={"ensemble.vs": vs, "ensemble.members": 1, "stage.iterations": 0}).model
    result = ji.checkerboard(config, model=start, size=10, amplitude=0.04, depths=(50, 300))
    show_checkerboard(axes[column], f"Mantle {vs} km/s, fast first", result)
    show_checkerboard(axes[column + 1], f"Mantle {vs} km/s, slow first", result, polarity=-1)
    print(f"Mantle {vs} km/s: asymmetry {result.summary['tests'][0]['asymmetry']}")
save(axes[0].figure, "fig09")
