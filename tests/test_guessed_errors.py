"""Errors that were guessed must never pass for known ones, since a sampler would then trust their level."""

from dataclasses import replace

import numpy as np
import pytest
from support import SIMPLE, simple_config

import jointinv as ji

RF = ji.synthetic_rf(SIMPLE, 0.06, 2.5, 0.1, (-10, 20))
GUESSED = {"sigma": 0.02, "sigma_estimated": True}


def inferred(**data):
    line = ji.check({"data": data, "inversion": {"method": "mcmc"}}).splitlines()[-1]
    return int(line.split("inferred for ")[1].split()[0])


@pytest.mark.parametrize(
    ("data", "name", "write", "read"),
    [
        (RF, "a.sac", ji.write_rf, ji.read_rfs),
        (RF, "a.txt", ji.write_rf, ji.read_rfs),
        (ji.synthetic_dispersion(SIMPLE, [10, 20]), "a.txt", ji.write_dispersion, ji.read_dispersion),
        (ji.synthetic_ellipticity(SIMPLE, [10, 20]), "a.txt", ji.write_ellipticity, ji.read_ellipticity),
    ],
)
@pytest.mark.parametrize("is_guess", [True, False])
def test_the_mark_survives_a_file_and_yields_to_the_config(tmp_path, data, name, write, read, is_guess):
    write(replace(data, sigma=0.02, sigma_estimated=is_guess), tmp_path / name)
    assert read(tmp_path / name)[0].sigma_estimated is is_guess
    assert read(tmp_path / name, sigma=0.03)[0].sigma_estimated is False


def test_the_mark_survives_being_given_in_memory():
    rf = {"traces": replace(RF, **GUESSED)}
    curve = {"curves": replace(ji.synthetic_dispersion(SIMPLE, [10, 20]), **GUESSED)}
    assert inferred(rf=rf, dispersion=curve) == 2
    assert inferred(rf=rf | {"sigma": 0.01}, dispersion=curve | {"sigma": 0.01}) == 0


@pytest.mark.parametrize(("count", "sigma", "is_guess"), [(1, None, 1), (3, None, 1), (1, 0.02, 0), (8, None, 0)])
def test_a_stack_of_few_traces_without_errors_has_guessed_ones(count, sigma, is_guess):
    traces = [replace(ji.add_noise(RF, 0.02, seed), sigma=sigma) for seed in range(count)]
    assert inferred(rf={"traces": traces, "slowness_bin": 0.01}) == is_guess
    assert ji.rf.stack(traces).sigma_estimated == is_guess


def test_a_trace_has_the_same_guess_alone_and_as_a_stack_of_one():
    long = replace(ji.add_noise(ji.synthetic_rf(SIMPLE, 0.06, 2.5, 0.1, (-60, 20)), 0.05), sigma=None)
    alone, stacked = (
        ji.run(simple_config(data={"rf": {"traces": long, **keys}}, inversion={"iterations": 0})).stages["inversion"]
        for keys in ({}, {"slowness_bin": 0.01})
    )
    np.testing.assert_allclose(stacked.rf_sigma, alone.rf_sigma)
