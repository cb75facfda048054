import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import netcdf_file

import msalign
from benchmarks.gc_simulation import library_names, recovered, simulate_pairs
from benchmarks.make_demo import write_run
from msalign.core.spectra.series import one_series
from msalign.io.config.presets import preset_path
from msalign.io.config.reading import read_config
from msalign.io.spectra.ion_peaks import read_gc_input
from msalign.io.spectra.msp import msp_entries
from msalign.model.profiles import IonPeaks, Profiles
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.params.declaration import from_mapping
from msalign.params.gc_deconv import GcDeconvParameters, GcDeconvSettings
from msalign.tools.gc_deconv import deconvolve
from msalign.tools.gc_deconv.angles import Angles
from msalign.tools.gc_deconv.decompose import rejoined
from msalign.tools.gc_deconv.measures import is_shared, sharpness
from tests import openms
from tests.builders import feature, feature_xml, param, rows_of

MZMINE = read_config(preset_path("mzmine"), GcDeconvSettings, ["gc-deconv"])
STRICT = {
    "find_shared_peaks": True,
    "min_cluster_size": 5,
    "shape_tolerance": 30,
    "exclude_mz": "73,147,221",
}
TIMES = 100 + np.arange(240) / 4
# RT and spectrum. The first two overlap, and share two ions.
COMPOUNDS = [
    (120.0, {57: 9e4, 73: 5e4, 85: 3e4, 99: 1e4, 147: 2e4, 210: 5e3}),
    (122.0, {73: 4e4, 117: 6e4, 129: 2e4, 147: 1e4, 191: 8e3, 305: 1e4}),
    (145.0, {60: 2e4, 77: 7e4, 105: 1e5, 122: 4e4, 123: 3e3}),
]


def shape(rt):
    return np.exp(-0.5 * ((TIMES - rt) / 0.8) ** 2)


def scans(defect=0.0, jitter=0.0, ceiling=np.inf):
    rng, masses = np.random.default_rng(0), sorted({mz for _, ions in COMPOUNDS for mz in ions})
    signal = sum(np.outer(shape(rt), [ions.get(mz, 0) for mz in masses]) for rt, ions in COMPOUNDS)
    signal = np.minimum(signal + 200 + rng.normal(0, 30, signal.shape), ceiling)
    positions = np.array(masses) + defect + rng.normal(0, jitter, signal.shape)
    return [(rt, mz, row, None) for rt, mz, row in zip(TIMES, positions, signal, strict=True)]


def write_andi(path, points):
    with netcdf_file(path, "w") as file:
        file.createDimension("scan", len(points))
        file.createDimension("point", sum(len(scan[1]) for scan in points))
        for name, dimension, values in (
            ("scan_acquisition_time", "scan", [scan[0] for scan in points]),
            ("scan_index", "scan", np.arange(len(points)) * len(points[0][1])),
            ("mass_values", "point", np.concatenate([scan[1] for scan in points]) * 20),
            ("intensity_values", "point", np.concatenate([scan[2] for scan in points])),
        ):
            file.createVariable(name, "d", (dimension,))[:] = values
        file.variables["mass_values"].scale_factor = np.float64(0.05)


def assert_compounds(path, defect=0.0):
    rows = rows_of(path)
    assert [float(row["rt"]) for row in rows] == pytest.approx([rt for rt, _ in COMPOUNDS], abs=0.1)
    for row, (_, ions) in zip(rows, COMPOUNDS, strict=True):
        pairs = [map(float, pair.split(":")) for pair in row["spectrum"].split()]
        found = {round(mz - defect, 2): height for mz, height in pairs if height > 1500}
        assert found == pytest.approx(ions, rel=0.03)
        height = ions[round(float(row["model_mz"]) - defect)]
        assert float(row["height"]) == pytest.approx(height, rel=0.03)
        assert float(row["area"]) == pytest.approx(height * 0.8 * np.sqrt(2 * np.pi), rel=0.03)


@pytest.mark.parametrize("name", ["r.mzML", "r.mzXML", "r.cdf", "r.mzXML.gz", "r.cdf.gz"])
def test_raw_formats(cli, name):
    plain = name.removesuffix(".gz")
    (write_andi if "cdf" in name else write_run)(plain, scans(-0.3, 0.05))
    Path(name).write_bytes(
        gzip.compress(Path(plain).read_bytes()) if name != plain else Path(name).read_bytes()
    )
    assert "nominal mass" in cli("gc-deconv -out o.csv -in", name).log
    assert_compounds("o.csv")


def test_accurate_mass(cli):
    write_run("r.mzML", scans(0.0412, 2e-4))
    assert "accurate mass" in cli("gc-deconv -in r.mzML -out o.tsv").log
    assert_compounds("o.tsv", 0.0412)


def test_saturated_ions_get_their_true_height(cli):
    write_run("r.mzML", scans(ceiling=75000))
    assert "2 ion peaks are saturated" in cli("gc-deconv -in r.mzML -out o.csv").log
    assert_compounds("o.csv")


def test_odd_runs(cli):
    write_run("ms2.mzML", [*scans(), (130.1, [50], [1e7], 300.0)])
    assert "1 scans are not MS1" in cli("gc-deconv -in ms2.mzML -out o.csv").log
    assert_compounds("o.csv")
    write_run("only.mzML", [(130.1, [50], [1e7], 300.0)])
    assert "no MS1 scans" in cli("gc-deconv -in only.mzML -out o.csv", code=11).log
    write_run("profile.mzML", scans(), profile=True)
    assert "centroid them" in cli("gc-deconv -in profile.mzML -out o.csv", code=11).log
    write_andi("whole.cdf", scans())
    for name, whole in (("cut.cdf", "whole.cdf"), ("cut.mzML", "ms2.mzML")):
        Path(name).write_bytes(Path(whole).read_bytes()[:-999])
        cli("gc-deconv -out o.csv -in", name, code=3)
    assert_compounds("o.csv")


def test_runs_without_peaks_are_carried_into_the_table(cli):
    rng = np.random.default_rng(1)
    write_run("noise.mzML", [(t, np.arange(50, 90), rng.normal(500, 30, 40), None) for t in TIMES])
    write_run("void.mzML", [(t, [], [], None) for t in TIMES])
    write_run("flat.mzML", [(t, [50], [7], None) for t in TIMES])
    write_run("none.mzML", [])
    write_run("real.mzML", scans())
    log = cli(
        "gc-deconv -out_dir c -threads 2 -out_formats consensusXML tsv msp mgf -in",
        *Path().glob("*.mzML"),
    ).log
    assert log.count(": 0 components") == 4
    for kind in ("consensusXML", "tsv", "msp", "mgf"):
        log = cli("hier-align -out o.csv -in", *sorted(Path("c").glob(f"*.{kind}"))).log
        assert log.count("has no features") == 4
        assert len(rows_of("o.csv")) == 3


def test_every_output_says_the_same_to_the_aligner(cli):
    write_run("r.mzML", scans())
    cli(
        "gc-deconv -in r.mzML -out a.consensusXML b.csv c.msp d.mgf -out_dir x -algorithm:suffix v/2"
    )
    assert sorted(path.name for path in Path("x").iterdir()) == [
        "r_v_2.consensusXML",
        "r_v_2.csv",
        "r_v_2.msp",
    ]
    openms.assert_valid("a.consensusXML")
    assert [len(item.getFeatureList()) >= 5 for item in openms.load("a.consensusXML")] == [True] * 3
    cli("hier-align -in a.consensusXML b.csv c.msp d.mgf -out o.csv")
    direct = msalign.hier_align([msalign.gc_deconv("r.mzML")] * 2)
    for row, expected in zip(rows_of("o.csv"), direct.features.intensity[:3], strict=True):
        assert [float(row[name]) for name in "abcd"] == pytest.approx([expected] * 4, rel=1e-6)


def test_ion_peaks_from_other_tools(cli):
    traces = [
        (mz, rt, height, np.flatnonzero(shape(rt) > 1e-4))
        for rt, ions in COMPOUNDS[2:]
        for mz, height in ions.items()
    ]
    lines = [
        f"{mz}\t{','.join(map(str, TIMES[at] / 60))}\t{','.join(map(str, height * shape(rt)[at]))}"
        for mz, rt, height, at in traces
    ]
    Path("p.tsv").write_text("\n".join(["mz\trt_min\tintensity", *lines]))
    elements = (
        f'<consensusElement id="e_{mz}"><centroid rt="{rt}" mz="{mz}" it="1"/><groupedElementList>'
        + "".join(
            f'<element map="0" id="{i}" rt="{TIMES[i]}" mz="{mz}" it="{height * shape(rt)[i]}"/>'
            for i in at
        )
        + "</groupedElementList></consensusElement>"
        for mz, rt, height, at in traces
    )
    Path("p.consensusXML").write_text(
        f"<consensusXML><consensusElementList>{''.join(elements)}</consensusElementList></consensusXML>"
    )
    hulls = [
        f'<convexhull><pt x="141" y="{mz}"/><pt x="149" y="{mz}"/></convexhull>'
        for mz, *_ in traces
    ]
    features = (
        feature(inside="".join(hulls[1:])),
        feature("f_2", 145, 60, inside=param("FWHM", 2.5)),
    )
    Path("p.featureXML").write_text(feature_xml(*features))
    write_run("r.mzML", scans())
    assert "-raw" in cli("gc-deconv -in p.featureXML -out o.csv", code=7).log
    for source, error in (
        ("p.tsv", 1e-6),
        ("p.consensusXML", 1e-6),
        ("p.featureXML -raw r.mzML", 0.1),
    ):
        cli("gc-deconv -out o.csv -in", source)
        [row] = rows_of("o.csv")
        found = dict(map(float, pair.split(":")) for pair in row["spectrum"].split())
        assert {round(mz): height for mz, height in found.items()} == pytest.approx(
            COMPOUNDS[2][1], rel=error
        )
    for excluded, quirks, model in (
        ("105", "false", 77),
        ("70-110,60", "false", 122),
        ("1-200", "true", 105),
    ):
        cli(
            f"gc-deconv -out o.csv -in p.tsv -algorithm:exclude_mz {excluded} -algorithm:mzmine_quirks {quirks}"
        )
        [row] = rows_of("o.csv")
        assert (float(row["model_mz"]), row["fallback"]) == (model, str(int(excluded == "1-200")))


def peaks_of(*profiles):
    return IonPeaks(
        np.arange(40.0),
        np.full(len(profiles), 73.05),
        Profiles.of_arrays(
            *zip(*((first, np.array(y, float)) for first, y in profiles), strict=True)
        ),
    )


def test_the_quirks():
    falling = peaks_of((0, [0, 100, 80, 50, 0]))
    assert (sharpness(falling, True)[0], sharpness(falling, False)[0]) == (-22.5, 22.5)
    chain = peaks_of(*((4 * n, [1, 5, 9, 5, 1]) for n in range(5)))
    assert rejoined(chain, True).profiles.sizes.tolist() == [5, 5, 13]
    assert rejoined(chain, False).profiles.sizes.tolist() == [21]
    for quirks in (True, False):
        given = GcDeconvParameters(min_cluster_size=0, exclude_mz="73", mzmine_quirks=quirks)
        assert deconvolve(peaks_of((0, [1, 5, 9, 5, 1])), given, "").fallback.tolist() == [
            not quirks
        ]


@pytest.mark.parametrize("seed", range(10))
def test_angles_of_profiles_with_gaps_follow_the_definition(seed):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.uniform(0.5, 2, 20))
    points = [np.sort(rng.choice(12, 5, replace=False)) + rng.integers(8) for _ in range(4)]
    values = rng.uniform(1, 9, (4, 5))
    profiles = Profiles.of_points(
        np.repeat(range(4), 5), np.concatenate(points), values.ravel(), np.ones(20, int), times
    )

    def product(a, b):
        at = times[np.union1d(points[a], points[b])]
        return np.trapezoid(
            np.prod([np.interp(at, times[points[i]], values[i], 0, 0) for i in (a, b)], axis=0), at
        )

    cosines = [
        [product(a, b) / np.sqrt(product(a, a) * product(b, b)) for b in range(4)] for a in range(4)
    ]
    found = np.cos(np.radians(Angles(profiles, times)(np.arange(4), np.arange(4))))
    np.testing.assert_allclose(found, np.minimum(cosines, 1), atol=1e-12)


def test_pairs_one_width_apart_are_recovered():
    outcomes = []
    for seed in range(3):
        run, truth = simulate_pairs(seed, 1.0)
        outcomes += recovered(deconvolve(run, GcDeconvParameters(), ""), truth)
    assert np.mean(outcomes) >= 0.9


@pytest.mark.parametrize(("run", "share"), [("alkanes", 1), ("eley_2", 1), ("mix_ma", 0.97)])
@pytest.mark.parametrize("setting", ["default", "mz", "intensity"])
def test_equals_adap(data, run, share, setting):
    folder = data / "gc/deconv_reference"
    peaks = read_gc_input(str(folder / f"{run}.eic_peaks.tsv"), "", allow_profile=False)
    metrics = np.loadtxt(folder / f"{run}.peak_metrics.tsv", skiprows=1)
    assert np.isclose(sharpness(peaks, True), metrics[:, 1], atol=1e-3).mean() >= share
    assert (is_shared(peaks.profiles, 0.3, 0.2) == metrics[:, 2]).mean() >= share
    given = MZMINE | ({} if setting == "default" else STRICT | {"model_peak": setting})
    found = deconvolve(peaks, from_mapping(GcDeconvParameters, given), run)
    expected, ours, equal = (
        rows_of(folder / f"{run}.{setting}.components.tsv"),
        found.model.tolist(),
        0,
    )
    for row in expected:
        if int(row["model_peak_id"]) in ours:
            mz, heights = found.spectra.peaks(ours.index(int(row["model_peak_id"])))
            theirs = dict(map(float, pair.split(":")) for pair in row["spectrum"].split())
            norms = np.linalg.norm(heights) * np.linalg.norm(list(theirs.values()))
            equal += heights @ [theirs.get(value, 0) for value in mz] / norms > 0.999
    assert equal / max(len(expected), len(ours)) >= share


def test_alkanes_with_no_options(data):
    found = msalign.gc_deconv(data / "gc/raw/alkanes.mzML.gz")
    truth = 60 * np.loadtxt(data / "gc/raw/alkanes_truth.tsv", skiprows=1)[:, 1]
    assert np.abs(found.rt[:, None] - truth).min(axis=0).max() <= 1.5
    assert len(found) <= 32


def test_a_metabolite_mix_from_either_format(data):
    paths = (str(data / "gc/raw" / name) for name in ("mix_ma.cdf", "mix_ma.mzML.gz"))
    one, other = (
        deconvolve(read_gc_input(p, "", allow_profile=False), GcDeconvParameters(), "")
        for p in paths
    )
    np.testing.assert_allclose(one.rt, other.rt)
    np.testing.assert_allclose(one.spectra.intensity, other.spectra.intensity, rtol=1e-6)
    library = [
        entry
        for path in (data / "gc/library").iterdir()
        for entry in msp_entries(path.read_text(), "")
    ]
    assert len(library) == 896
    assert len(library_names(one, library)) >= 37


def gaussians(times, masses, apexes, spectra, skew=0.0, sigma=1.0):
    """Scans of compounds; `skew` is the seconds by which each unit of m/z is recorded later."""
    rng = np.random.default_rng(0)
    at = times[:, None, None] - skew * (masses - masses[0])[None, :, None] - np.array(apexes)
    signal = (np.exp(-0.5 * (at / sigma) ** 2) * np.array(spectra).T).sum(axis=2)
    return signal + rng.normal(200, 20, signal.shape)


def run_of(times, masses, signal, **more):
    return Run(Spectra.of_lists([(masses, row) for row in signal]), times, times * np.nan, **more)


@pytest.mark.parametrize("direction", [1, -1])
def test_scan_skew_is_found_with_its_direction_and_corrected(caplog, direction):
    times, masses = np.arange(300.0, 420), np.arange(50.0, 450)
    rng = np.random.default_rng(1)
    spectra = rng.uniform(2e4, 2e5, (4, 400)) * (rng.random((4, 400)) < 0.06)
    run = run_of(
        times,
        masses,
        gaussians(times, masses, [320, 345.3, 370.6, 395.8], spectra, direction / 400, 0.8),
    )
    with caplog.at_level("INFO", "msalign"):
        found = deconvolve(run, GcDeconvParameters(), "")
    assert re.search(f"0.2[4-6] s {'later' if direction > 0 else 'earlier'}", caplog.text)
    assert len(found.rt) == 4
    for index, truth in enumerate(spectra):
        mz, heights = found.spectra.peaks(index)
        assert heights @ truth[mz.astype(int) - 50] > 0.99 * np.linalg.norm(
            heights
        ) * np.linalg.norm(truth)


@pytest.mark.parametrize("kind", ["empty", "SIM", "polarity"])
def test_scans_outside_the_series_are_left_out(caplog, kind):
    times, masses = np.arange(100) / 2, np.arange(50.0, 80)
    signal, is_other = gaussians(times, masses, [25], [np.full(30, 5e4)]), np.arange(100) % 3 == 2
    signal[is_other] *= 0 if kind == "empty" else 0.01
    marks = {"SIM": {"is_sim": is_other}, "polarity": {"polarity": 1 - 2 * is_other}}.get(kind, {})
    series = one_series(run_of(times, masses, signal, **marks), "run")
    assert series.rt.tolist() == times[~is_other].tolist() and kind in caplog.text


def test_sim_windows_give_lone_ions_and_their_recorded_masses(cli):
    scans = []
    for times, masses, spectrum in (
        (np.arange(300, 340, 0.25), [91, 92, 128], [0, 0, 5e5]),
        (np.arange(340, 400, 0.5), [128, 202], [4e5, 9e5]),
    ):
        signal = gaussians(times, np.array(masses), [times.mean()], [spectrum]) + 5000
        scans += [(rt, masses, row, None) for rt, row in zip(times, signal, strict=True)]
    write_run("sim.mzML", scans)
    cli("gc-deconv -in sim.mzML -out o.csv o.msp o.consensusXML")
    assert [round(float(row["rt"])) for row in rows_of("o.csv")] == [320, 370]
    for path in ("o.csv", "o.msp", "o.consensusXML"):
        assert msalign.read_features(path).text("recorded_mz").tolist() == ["91-92 128", "128 202"]
    assert (
        "since no ion has a peak"
        in cli("gc-deconv -in sim.mzML -out o.csv -algorithm:peaks:min_snr 1e9").log
    )


def test_times_are_read_in_the_file_s_unit(tmp_path):
    write_run(tmp_path / "r.mzML", [(rt, [50], [1], None) for rt in (1000, 2000)])
    text = re.sub(
        r'unitAccession="UO:0000010" unitName="second"',
        'unitAccession="UO:0000028" unitName="millisecond"',
        (tmp_path / "r.mzML").read_text(),
    )
    (tmp_path / "r.mzML").write_text(text)
    pages = "".join(f"##PAGE= T={rt}\n##XYDATA= (XY..XY)\n 50.0, 7\n 51.0, 8\n" for rt in (1, 2))
    (tmp_path / "r.jdx").write_text(f"##TITLE= x\n{pages}##END=\n")
    for name in ("r.mzML", "r.jdx"):
        assert read_gc_input(str(tmp_path / name), "", allow_profile=False).rt.tolist() == [1, 2]
