"""Behaviour of other libraries that jointinv relies on, and that has differed between their releases."""

from support import simple_config

import jointinv as ji


def test_emcee_moves_the_walkers():
    """Up to 3.1.4, `DEMove` added its `sigma` to the step instead of scaling by it, so most steps were refused."""
    config = {
        "data": simple_config()["data"],
        "prior": {"layer": [{"thickness": [25, 40], "vs": [3.2, 3.9]}, {"vs": [4.2, 4.8]}]},
        "inversion": {"method": "mcmc"},
        "mcmc": {"ensembles": 2, "walkers": 16, "max_steps": 400},
    }
    assert ji.run(config, workers=1).summary["acceptance"] > 0.25
