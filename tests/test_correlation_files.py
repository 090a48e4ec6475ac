"""Correlations in each producer's layout, and tables of paths."""

import h5py
import numpy as np
import obspy
import pytest

from jointinv.errors import InputError, JointinvWarning
from jointinv.io.correlation_files import is_correlation, read_correlations
from jointinv.io.path_tables import is_path_table, read_paths
from jointinv.io.sac import write_sac

PLACES = {"A": (0.0, 10.0), "B": (0.0, 11.0)}
ENDS = {"evla": 0.0, "evlo": 10.0, "stla": 0.0, "stlo": 11.0}
LAGS = np.arange(-200, 201) * 0.5


def pulse(lags):
    return np.exp(-(((lags - 35) / 3) ** 2))


def check(path, component="ZZ"):
    assert is_correlation(path)
    one = next(one for one in read_correlations(path, PLACES)[0] if one.component == component)
    assert [name[-1] for name in one.stations] == ["A", "B"]
    assert one.ends == (0, 10, 0, 11)
    assert one.distance == pytest.approx(111.3195, abs=1e-3)  # a degree of the equator
    lags = one.dt * (np.arange(len(one.values)) - len(one.values) // 2)
    np.testing.assert_allclose(one.values, pulse(lags), atol=1e-5)


@pytest.mark.parametrize(("name", "channel", "b"), [("COR_A_B.SAC", None, -100), ("A_B.sac", "BHZBHZ", -80.2)])
def test_sac(tmp_path, name, channel, b):
    write_sac(tmp_path / name, pulse(b + 0.5 * np.arange(401)), {"delta": 0.5, "b": b, "kcmpnm": channel} | ENDS)
    check(tmp_path / name)


@pytest.mark.parametrize("extra", [{"kcmpnm": "RFR"}, {"user0": 0.06}, {"evlo": 80.0}])
def test_centred_receiver_function_is_no_correlation(tmp_path, extra):
    write_sac(tmp_path / "A_B.sac", pulse(LAGS), {"delta": 0.5, "b": -100.0} | ENDS | extra)
    assert not is_correlation(tmp_path / "A_B.sac")


@pytest.mark.parametrize(("suffix", "start"), [("SAC", -100), ("MSEED", 0)])
def test_msnoise_1(tmp_path, suffix, start):
    (tmp_path / "TT").mkdir()
    path = tmp_path / "TT" / f"XX_A_XX_B.{suffix}"
    trace = obspy.Trace(pulse(LAGS), {"station": "XX.A:", "delta": 0.5, "starttime": obspy.UTCDateTime(start)})
    trace.stats.sac = {"scale": 1}
    trace.write(str(path), format=suffix)
    check(path, "TT")
    with pytest.raises(InputError, match="--stations"):
        read_correlations(path)


def test_msnoise_2(tmp_path):
    with h5py.File(path := tmp_path / "XX.A.--_XX.B.--.nc", "w") as file:
        file["taxis"], file["CCF"] = LAGS, np.outer([0.5, np.nan, 1.5], pulse(LAGS))
    check(path)


def test_noisepy_is_rotated(tmp_path):
    with h5py.File(path := tmp_path / "XX.A_XX.B.h5", "w") as file:
        for name, size in {"NN": 1, "NE": 2, "EN": 3, "EE": 4}.items():  # on an eastward path, TT is NN
            dataset = file.create_dataset(f"AuxiliaryData/Allstack_linear/{name}", data=size * pulse(LAGS - 0.5))
            dataset.attrs.update(dt=0.5, maxlag=100, latS=0, lonS=10, latR=0, lonR=11)
    check(path, "TT")


def test_seismic(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        for name, size in (("stack_86398/{}/1/2", 0.5), ("stack_86398/{}/2/3", 1.5), ("subdivision/{}/1/2", 9)):
            dataset = file.create_dataset(name.format("XX-XX/A-B/-/BHZ-BHZ"), data=size * pulse(LAGS))
            dataset.attrs.update(sampling_rate=2, start_lag=-100, stla=0, stlo=10, evla=0, evlo=11)
    check(path)


def test_yao(tmp_path):
    rows = np.column_stack([LAGS, pulse(LAGS), pulse(-LAGS)])[200:]
    np.savetxt(path := tmp_path / "A_B.dat", rows, header="10 0\n11 0", comments="")
    check(path)


def test_paths_with_units_and_both_kinds(tmp_path):
    path = tmp_path / "love.csv"
    path.write_text("pair,freq (Hz),phase (m/s),phase_err (%),group\nA-B,0.1,3000,1,2.5\nB-A,0.1,3100,2,\n")
    assert is_path_table(path)
    phase, group = read_paths(path, PLACES)
    assert (phase.name, group.name, phase.periods.tolist()) == ("love_phase", "love_group", [10])
    np.testing.assert_allclose([phase.velocities[:, 0], phase.errors[:, 0]], [[3, 3.1], [0.03, 0.062]])
    assert (group.velocities.tolist(), group.ends.tolist()) == ([[2.5]], [[0, 10, 0, 11]])


def test_own_periods_are_interpolated_but_not_over_gaps(tmp_path):
    periods = [(i, t) for i in range(4) for t in np.geomspace(5.1, 29, 20) + i / 100 if not 11 < t < 18]
    rows = [f"0 0 1 {i} {t} {np.log(t)}" for i, t in periods]
    (path := tmp_path / "a.txt").write_text("\n".join(["lat1 lon1 lat2 lon2 period c", *rows]))
    with pytest.warns(JointinvWarning, match="# wave = rayleigh"):
        (table,) = read_paths(path)
    assert table.periods.tolist() == [6, 8, 10, 20, 25]
    np.testing.assert_allclose(table.velocities, np.log([table.periods] * 4))
