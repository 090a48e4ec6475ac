"""Three channels must be compared in the same ground units, whatever their instruments."""

import numpy as np
import obspy
import pytest
from obspy.core.inventory import Response
from test_rf_compute import against_forward
from test_rf_support import RATE, ZNE, event, metadata, record

import jointinv as ji

pytestmark = pytest.mark.filterwarnings("error::jointinv.errors.JointinvWarning")


def recorded(periods, gains=(1e9, 1e9, 1e9), quoted=(1.0, 1.0, 1.0)):
    """An event in counts of damped velocity sensors, whose sensitivities are quoted at these frequencies."""
    stream = record(0, noise=1e-3, sac=False)
    catalogue, inventory = metadata(ZNE, gains, 1)
    for trace, entry, period, gain, at in zip(stream, inventory[0][0], periods, gains, quoted, strict=True):
        poles = np.roots([1, 2 * 0.707 * 2 * np.pi / period, (2 * np.pi / period) ** 2])
        s = 2j * np.pi * np.append(np.fft.rfftfreq(4 * len(trace), 1 / RATE), at)
        *shape, level = s**2 / ((s - poles[0]) * (s - poles[1]))
        counts = np.fft.irfft(np.fft.rfft(trace.data, 4 * len(trace)) * shape)[: len(trace)] * 1e-4 * gain
        trace.data = counts.round().astype("i4")
        entry.response = Response.from_paz(
            [0j, 0j], poles, gain * abs(level), at, "M/S", "COUNTS", at, normalization_factor=1 / abs(level)
        )
        entry.response.instrument_sensitivity.value = gain * abs(level)
        entry.response.instrument_sensitivity.frequency = at
    return stream, catalogue, inventory


def assert_right(sources, **settings):
    (rf,) = ji.rf.compute(sources, **settings)["SYN"].rfs
    correlation, ratio = against_forward(rf)
    assert (correlation > 0.995, ratio) == (True, pytest.approx(1, abs=0.015))


@pytest.mark.parametrize(
    "keys",
    [{"periods": (120, 10, 30)}, {"periods": (1, 1, 1), "quoted": (5, 1, 1)}, {"periods": (1, 120, 120)}],
    ids=str,
)
def test_unequal_responses(keys):
    assert_right(recorded(**keys))


def test_a_sensitivity_in_nanometres():
    stream, catalogue, inventory = recorded((120, 120, 120))
    stated = inventory[0][0][0].response.instrument_sensitivity
    stated.value, stated.input_units = stated.value / 1e9, "nm/s"
    assert_right([stream, catalogue, inventory])


def test_gains_are_removed_once():
    stream, catalogue, inventory = recorded((120, 120, 120), gains=(1.5e9, 1e9, 1e9))
    stream.remove_sensitivity(inventory)
    assert_right([stream, catalogue, inventory])
    for trace in stream:  # as after saving to miniSEED
        del trace.stats.processing
    assert_right([stream, catalogue, inventory])
    for trace in stream:
        trace.data *= 1e9
    with pytest.warns(ji.JointinvWarning, match="set counts to false"):
        ji.rf.compute([stream, catalogue, inventory])
    assert_right([stream, catalogue, inventory], counts=False)


def test_a_stream_whose_headers_hold_the_event():
    origin, back_azimuth, onset, slowness = event(0)
    stream = record(0, noise=1e-3, sac=False)
    distance = obspy.geodetics.locations2degrees(10, 20, 45, 60)
    for trace in stream:
        trace.stats.update({"onset": onset, "event_time": origin, "back_azimuth": back_azimuth, "distance": distance})
    assert_right(stream)
    assert ji.rf.compute(stream)["SYN"].rfs[0].slowness == pytest.approx(slowness, rel=0.01)


def test_events_at_one_time_and_latitude_are_two():
    catalogue, inventory = metadata(ZNE, (1, 1, 1), 1)
    catalogue += catalogue[0].copy()
    catalogue[1].origins[0].longitude -= 90
    station = ji.rf.compute([record(0, sac=False), catalogue, inventory])["SYN"]
    assert [row["kept"] for row in station.events] == [True, False]
