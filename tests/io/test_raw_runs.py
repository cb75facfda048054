"""Raw runs as instruments write them: which scans are one series, and the formats' own rules."""

import base64
from pathlib import Path

import numpy as np
import pytest

import msalign
from msalign.io.files.source import open_source
from msalign.io.spectra import raw_xml
from msalign.io.spectra.runs import read_run
from tests.raw_files import cv, mzml_scan, scan_window, write_mzml

TIMES = np.arange(200.0, 260.0)
IONS = np.arange(110.0, 700, 20)


def read(path="r.mzML", polarity="unknown"):
    with open_source(path) as source:
        return read_run(source, allow_profile=False, polarity=polarity)


def points(time, masses=IONS, scale=1.0):
    """Every ion rises in step with the time, so that a value tells where it came from."""
    return [(mz, scale * time) for mz in masses]


def assert_plain_series(run, offset=0.0):
    assert run.rt == pytest.approx(TIMES + offset)
    assert run.spectra.mz.tolist() == np.tile(IONS, len(TIMES)).tolist()
    assert run.spectra.intensity.tolist() == np.repeat(TIMES, len(IONS)).tolist()


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("kind", [1000804, 1000805, 1000806, 1000620])
def test_spectra_of_light_are_no_scans(cli, caplog, kind):
    caplog.set_level("INFO", "msalign")
    scans = []
    for time in TIMES:
        light = mzml_scan(time + 0.5, [(210, 3), (254, 2)], level=None, outer=cv(kind, "light"))
        light = light.replace(cv(1000514, "m/z array"), cv(1000617, "wavelength array"))
        scans += [mzml_scan(time, points(time)), light]
    write_mzml("r.mzML", scans)
    assert_plain_series(read())
    assert "60 UV or other spectra of light are left out" in caplog.text
    assert not warnings_in(caplog)


def waters_scan(function, time, peaks):
    return mzml_scan(time, peaks, name=f"function={function} process=0 scan=1")


@pytest.mark.parametrize(("low", "high", "lock"), [(1, 2, 3), (1, 2, 10), (2, 3, 1)])
def test_waters_high_energy_and_lock_mass_functions_are_left_out(cli, caplog, low, high, lock):
    scans = [waters_scan(lock, time - 0.25, [(556.2771, 1e5)]) for time in TIMES[::20]]
    for time in TIMES:
        scans.append(waters_scan(low, time, points(time)))
        scans.append(waters_scan(high, time + 0.5, points(time, IONS - 30)))
    write_mzml("r.mzML", scans)
    assert_plain_series(read())
    # Only function 1 is the convention.
    assert bool(warnings_in(caplog)) == (low != 1)


def test_waters_functions_that_follow_each_other_are_one_series(cli):
    write_mzml("r.mzML", [waters_scan(1 + (time > 230), time, points(time)) for time in TIMES])
    assert_plain_series(read())


def test_waters_functions_of_different_ranges_are_one_series(cli):
    scans = []
    for time in TIMES:
        scans.append(waters_scan(1, time, points(time, IONS[:10])))
        scans.append(waters_scan(2, time + 0.5, points(time, IONS[10:])))
    write_mzml("r.mzML", scans)
    assert_plain_series(read(), offset=0.25)


def test_scans_at_a_higher_collision_energy_are_left_out(cli):
    scans = []
    for time in TIMES:
        for delay, energy, masses in ((0, 5, IONS), (0.5, 35, IONS - 30)):
            stated = cv(1000045, "collision energy", energy)
            scans.append(mzml_scan(time + delay, points(time, masses), inner=stated))
    write_mzml("r.mzML", scans)
    assert_plain_series(read())


def test_unmarked_scans_of_two_kinds_draw_a_warning(cli, caplog):
    write_mzml("r.mzML", [mzml_scan(time, points(time, scale=1 + time % 2)) for time in TIMES])
    read()
    assert "every second scan is weaker" in warnings_in(caplog)[0]


@pytest.mark.parametrize("is_stated", [True, False])
@pytest.mark.parametrize("shared", [0, 2], ids=["apart", "overlapping"])
@pytest.mark.parametrize("count", [2, 3, 5])
def test_a_cycle_of_mz_ranges_is_one_scan(cli, caplog, count, shared, is_stated):
    size = len(IONS) // count
    parts = [IONS[part * size : (part + 1) * size + shared] for part in range(count)]
    scans = []
    for time in TIMES:
        for index, masses in enumerate(parts):
            stated = scan_window(masses[0] - 5, masses[-1] + 5) if is_stated else ""
            scans.append(mzml_scan(time + index / 10, points(time, masses), inner=stated))
    write_mzml("r.mzML", scans)
    assert_plain_series(read(), offset=(count - 1) / 20)
    assert not warnings_in(caplog)


def test_a_long_cycle_survives_lost_and_empty_scans(cli):
    scans = [
        mzml_scan(time + index / 100, points(time, [mz]), inner=scan_window(mz - 10, mz + 10))
        for time in TIMES
        for index, mz in enumerate(IONS)
    ]
    del scans[305]
    scans[700] = mzml_scan(223.11, [], inner=scan_window(IONS[11] - 10, IONS[11] + 10))
    write_mzml("r.mzML", scans)
    run = read()
    assert np.floor(run.rt).tolist() == TIMES.tolist()
    assert len(run.spectra.mz) == len(TIMES) * len(IONS) - 2


def test_sparse_ranges_that_are_not_stated_are_joined_too(cli):
    rng = np.random.default_rng(0)
    write_mzml(
        "r.mzML",
        [
            mzml_scan(time + part / 10, points(time, np.sort(rng.uniform(low, low + 190, 2))))
            for time in TIMES
            for part, low in enumerate((100, 300, 500))
        ],
    )
    assert read().spectra.sizes.tolist() == [6] * len(TIMES)


@pytest.mark.parametrize("peaks", [1, 2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_sparse_scans_of_one_range_are_not_joined(cli, seed, peaks):
    rng = np.random.default_rng(seed)
    masses = [np.sort(rng.choice(IONS, peaks, replace=False)) for _ in TIMES]
    write_mzml("r.mzML", list(map(mzml_scan, TIMES, map(points, TIMES, masses))))
    assert read().rt.tolist() == TIMES.tolist()


def test_ranges_that_follow_each_other_are_not_joined(cli):
    parts = [IONS[:10] if time < 230 else IONS[10:] for time in TIMES]
    write_mzml(
        "r.mzML",
        [
            mzml_scan(time, points(time, masses), inner=scan_window(masses[0] - 5, masses[-1] + 5))
            for time, masses in zip(TIMES, parts, strict=True)
        ],
    )
    assert read().rt.tolist() == TIMES.tolist()


@pytest.mark.parametrize(
    ("term", "step"), [(1002476, 0), (1001581, 0.1)], ids=["drift bins", "FAIMS"]
)
def test_scans_of_several_mobilities_are_summed_with_a_warning(cli, caplog, term, step):
    scans = [
        mzml_scan(time + index * step, points(time, scale=share), inner=cv(term, "mobility", value))
        for time in TIMES
        for index, (value, share) in enumerate([(45, 0.25), (55, 0.5), (65, 0.25)])
    ]
    write_mzml("r.mzML", scans)
    assert_plain_series(read(), offset=step)
    assert "ion mobility is not used" in warnings_in(caplog)[0]


def test_a_drift_time_of_nan_is_no_mobility(cli, caplog):
    unknown = cv(1002476, "ion mobility drift time", "nan")
    write_mzml("r.mzML", [mzml_scan(time, points(time), inner=unknown) for time in TIMES])
    assert_plain_series(read())
    assert not warnings_in(caplog)


def test_scans_of_other_levels_are_counted_but_not_loaded(cli):
    levels = (1, 2, 2)
    write_mzml(
        "r.mzML",
        [
            mzml_scan(time + index / 10, points(time), level=level)
            for time in TIMES
            for index, level in enumerate(levels)
        ],
    )
    run = read()
    assert_plain_series(run)
    assert run.other_scans == 120
    assert raw_xml._load_experiment("r.mzML", is_mzxml=False, ms_level=1).size() == 60


@pytest.mark.parametrize(
    ("unit", "seconds", "warns"),
    [
        ('unitAccession="UO:0000031" unitName="minute"', 60, False),
        ('unitAccession="UO:0000031"', 60, False),
        ('unitAccession="MS:1000038" unitName="minute"', 60, False),
        ("unitAccession='MS:1000038'", 60, False),
        ('unitName="minute"', 60, False),
        ('unitName="Minutes"', 60, False),
        ('unitName="min"', 60, False),
        ('unitName="hour"', 3600, False),
        ('unitAccession="UO:0000028"', 0.001, False),
        ('unitName="seconds"', 1, False),
        ('unitAccession="UO:0000010" unitName="minute"', 1, True),
        ("", 60, True),
        ("", 1, True),
    ],
)
def test_mzml_times_in_any_unit(cli, caplog, unit, seconds, warns):
    write_mzml("r.mzML", [mzml_scan(time / seconds, points(time), unit=unit) for time in TIMES])
    assert_plain_series(read())
    assert bool(warnings_in(caplog)) == warns


def test_mzml_times_in_units_that_cannot_be_told_apart_are_refused(cli):
    units = ['unitName="second"', 'unitName="minute"']
    write_mzml("r.mzML", [mzml_scan(1, points(1), unit=unit) for unit in units])
    with pytest.raises(msalign.MsalignError, match="several units"):
        read()


STICKS = [(57, 50), (71, 60), (85, 40)]
PROFILE = [(56.8, 30), (57, 50), (57.2, 30)]


@pytest.mark.parametrize(
    ("of_file", "of_scan", "peaks", "is_profile"),
    [
        ("", 'centroided="0"', PROFILE, True),
        ('centroided="1"', 'centroided="0"', PROFILE, True),
        ('centroided="0"', 'centroided="1"', PROFILE, False),
        ('centroided="0"', "", PROFILE, True),
        # As OpenMS writes centroids.
        ('centroided="0"', "", STICKS, False),
        ("", "", STICKS, False),
    ],
)
def test_mzxml_profile_flags(cli, of_file, of_scan, peaks, is_profile):
    data = base64.b64encode(np.array(peaks, ">f4").tobytes()).decode()
    scans = "".join(
        f'<scan num="{number}" msLevel="1" peaksCount="3" {of_scan} retentionTime="PT{number}S">'
        f'<peaks precision="32" byteOrder="network" pairOrder="m/z-int">{data}</peaks></scan>'
        for number in (1, 2, 3)
    )
    Path("r.mzXML").write_text(
        f'<?xml version="1.0"?><mzXML><msRun scanCount="3"><dataProcessing {of_file}>'
        f'<software type="conversion" name="x" version="1"/></dataProcessing>{scans}</msRun></mzXML>'
    )
    assert ("mzXML, profile" in cli("info r.mzXML").out) == is_profile


def write_jcamp(header="", times=("1", "2"), count="##NPOINTS= 2\n", end="##END=\n"):
    pages = "".join(
        f"##PAGE= T={time}\n{count}##XYDATA= (XY..XY)\n 100, 7\n 102, 8\n" for time in times
    )
    Path("r.jdx").write_text(f"##TITLE= x\n{header}{pages}{end}")


@pytest.mark.parametrize(
    "header",
    [
        "##XFACTOR= 0.5\n##YFACTOR= 1E1\n",
        "##FACTOR= 0.5, 10, 1\n",
        "##SYMBOL= T, X, Y\n##FACTOR= , 0.5, 10,\n",
    ],
)
def test_jcamp_factors_multiply_the_pairs(cli, header):
    write_jcamp(header)
    run = read("r.jdx")
    assert run.spectra.mz.tolist() == [50, 51] * 2
    assert run.spectra.intensity.tolist() == [70, 80] * 2
    assert run.rt.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("", ("30", "90.0 s")),
        ("", ("0,5 min", "1.5 minutes")),
        ("##UNITS= M/Z, ABUNDANCE, MINUTES\n", (".5", "15E-1")),
    ],
)
def test_jcamp_times(cli, header, times):
    write_jcamp(header, times)
    assert read("r.jdx").rt.tolist() == [30, 90]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": ("1", "3.1.0")}, "scan 2: 'T=3.1.0' is not a time"),
        ({"times": ("1", "5:30")}, "scan 2: 'T=5:30' is not a time"),
        ({"times": ("1", "1e999")}, "is not a time"),
        ({"header": "##XFACTOR= 0\n"}, "factor '0' is not a number above 0"),
        ({"count": "##NPOINTS= 3\n"}, "scan 1 has 2 points where ##NPOINTS says 3"),
        ({"header": "##DATA TYPE= CONTINUOUS MASS SPECTRUM\n"}, "profile"),
        ({"header": "##DATA_FORMAT= Continuum\n"}, "profile"),
        ({"end": "##PAGE= T=3\n##NPOI"}, "cut off"),
        ({"end": "##PAGE= T=3\n##NPOINTS= 2\n##XYDATA= (XY..XY)\n 100, 7\n"}, "cut off"),
    ],
)
def test_a_bad_jcamp_file_is_refused(cli, changes, message):
    write_jcamp(**changes)
    with pytest.raises(msalign.MsalignError, match=message):
        read("r.jdx")


@pytest.mark.parametrize(("count", "warns"), [("##NPOINTS= 2\n", False), ("", True)])
def test_jcamp_needs_no_end_if_its_last_scan_is_known_to_be_whole(cli, caplog, count, warns):
    write_jcamp(count=count, end="")
    assert read("r.jdx").rt.tolist() == [1, 2]
    assert bool(warnings_in(caplog)) == warns
