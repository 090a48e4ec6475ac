"""Fig. 8: how recovery depends on the polarity, the size and the amplitude of the cells."""

from common import panels, paper_config, save, show_checkerboard

import jointinv as ji

model, axes = ji.run(paper_config()).model, panels(4)
tests = [
    ji.checkerboard(paper_config(), model=model, size=size, amplitude=amplitude, rf_window=(-3, 27))
    for size, amplitude in [(20, 0.01), (40, 0.01), (20, 0.05)]
]
show_checkerboard(axes[0], "20 km, +1 %", tests[0])
show_checkerboard(axes[1], "20 km, −1 %", tests[0], polarity=-1)
show_checkerboard(axes[2], "40 km, +1 %", tests[1])
show_checkerboard(axes[3], "20 km, +5 %", tests[2])
save(axes[0].figure, "fig08")
