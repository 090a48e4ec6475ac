"""Fig. 11: with the receiver function cut at 6.5 s, dispersion alone has to resolve the mantle."""

from common import panels, paper_config, save, show_checkerboard

import jointinv as ji

model = ji.run(paper_config()).model
for axes, (size, amplitude) in zip(all_axes := panels(3), [(20, 0.01), (20, 0.05), (50, 0.2)], strict=True):
    result = ji.checkerboard(paper_config(), model=model, size=size, amplitude=amplitude)
    show_checkerboard(axes, f"{size} km, {amplitude:.0%}", result)
save(all_axes[0].figure, "fig11")
