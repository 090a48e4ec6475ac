"""From earthquake records alone to a joint profile.

The P waves give receiver functions, and the Rayleigh waves give phase velocity and ellipticity. With your own data,
give `invert` the folder of your records, which must last until the surface waves have passed.
"""

from pathlib import Path

from make_records import TRUTH, write_array

import jointinv as ji

write_array(Path("records"))
ji.invert("records", "joint", surface_waves=True, overwrite=True, values={"array.stations": ["A0"]})
result = ji.load_result("joint/stations/A0")
ji.plot.compare({"Earthquakes alone": result}, 200, truth=TRUTH).savefig("earthquakes.png", dpi=100)
