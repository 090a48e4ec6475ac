"""Fig. 7: the resolution matrix with the crust partly frozen, and with it free."""

from common import paper_config, save

import jointinv as ji

model = ji.run(paper_config()).model
for weight in (0.5, 1.0):
    config = paper_config({"stage.mantle.crust_weight": weight, "stage.mantle.window": [-3, 27]})
    result = ji.resolution_matrix(config, model=model)
    crust = result.table.query("top < 42").diagonal.sum()
    print(
        f"Crust weight {weight}: trace {result.summary['resolved_parameters']:.1f}, of which {crust:.1f} in the crust"
    )
    save(ji.plot.figures(result, max_depth=300)["resolution_matrix"], f"fig07_weight_{weight}")
