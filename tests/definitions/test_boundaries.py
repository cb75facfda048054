"""hier-align, cluster's labels and curate at their limits, and on lopsided inputs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.definitions.tables import read, write

PROTON, SODIUM, CARBON_13 = 1.007276, 22.989221, 1.003355


@pytest.fixture
def similarities(cli):
    """hier-align's merges, from the RT, model ion and spectrum of one compound in each sample."""

    def run(flags, *compounds):
        names = [f"s{number}.csv" for number in range(len(compounds))]
        for name, (rt, model, spectrum) in zip(names, compounds, strict=True):
            Path(name).write_text(f"rt,mz,intensity,spectrum\n{rt},{model},100,{spectrum}\n")
        cli("hier-align -in", *names, "-out o.csv -out_cdt o.cdt", flags)
        return [float(line.split()[-1]) for line in Path("o.gtr").read_text().splitlines()]

    return run


def weights(mz, rt, min_score=0):
    return f"-algorithm:mz_weight {mz} -algorithm:rt_weight {rt} -algorithm:min_score {min_score}"


@pytest.mark.parametrize(
    ("linkage", "apart"), [("single", 5), ("complete", 9), ("average", 22 / 3), ("median", 8)]
)
def test_the_last_compound_joins_by_the_linkage_of_its_three_distances(
    similarities, linkage, apart
):
    compounds = [(rt, 57, "57:100") for rt in (304, 309, 300, 301)]
    flags = f"{weights(2, 5)} -algorithm:rt_tol 20 -algorithm:linkage {linkage}"
    found = similarities(flags, *compounds)
    assert [found[0], found[-1]] == approx([1 - 5 / 7 * gap / 20 for gap in (1, apart)], abs=1e-6)


@pytest.mark.parametrize(("min_score", "rows"), [(2.249, 1), (2.25, 2)])
def test_a_pair_that_scores_exactly_min_score_stays_apart(similarities, min_score, rows):
    # 3 * (1 - 2 / 8) = 2.25.
    flags = f"{weights(0, 3, min_score)} -algorithm:rt_tol 8"
    similarities(flags, (300, 57, "57:100"), (302, 71, "71:100"))
    assert len(read("o.csv")) == rows


@pytest.mark.parametrize(("model", "rows"), [(57.375, 1), (57.38, 2), (56.875, 1), (56.87, 2)])
def test_model_ions_may_differ_by_exactly_mz_tol(similarities, model, rows):
    flags = "-algorithm:require_same_quantifier true -algorithm:mz_tol 0.25"
    spectrum = "57.125:100 71.1:50"
    similarities(flags, (300, 57.125, spectrum), (301, model, spectrum))
    assert len(read("o.csv")) == rows


@pytest.mark.parametrize(
    ("other", "products"),
    [
        # The strong ions pair first, although each is nearer to a weak one.
        ("57.061:300 57.069:400", 4 * 4 + 3 * 3),
        # That leaves the weak ones too far apart.
        ("57.054:300 57.066:400", 4 * 4),
        ("57.050:400 57.078:300", 4 * 4 + 3 * 3),
        ("57.049:400 57.078:300", 3 * 3),
        ("57.050:400 57.079:300", 4 * 4),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_accurate_ions_pair_within_mz_tol_by_the_largest_product(
    similarities, other, products, step
):
    spectra = ["57.060:400 57.068:300", other][::step]
    compounds = [(300, 57.06, spectrum) for spectrum in spectra]
    found = similarities(f"{weights(1.5, 0)} -algorithm:mz_tol 0.01", *compounds)
    assert found == approx([products / 25], abs=1e-6)


def test_nominal_ions_that_round_to_one_mass_add_up(similarities):
    found = similarities(
        weights(1.5, 0), (300, 57, "56.6:100 57.4:200 71.5:400"), (300, 57, "57:400 72:300")
    )
    assert found == approx([24 / 25], abs=1e-6)


@pytest.fixture
def labels(cli):
    """One cluster's table by name, from each ion's m/z and its share of the compound's amounts."""

    def run(flags="", **ions):
        amounts = np.array([1, 3, 2, 8, 5, 4]) * 1e5
        rows = [[name, mz, 200, *share * amounts] for name, (mz, share) in ions.items()]
        columns = ["name", "mz", "rt", *(f"s{number}" for number in range(6))]
        pd.DataFrame(rows[::-1], columns=columns).to_csv("in.csv", index=False)
        cli("cluster -in in.csv -out o.csv -polarity positive", flags)
        return read("o.csv", "name").astype(object).fillna("")

    return run


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("error", "ion"), [(0.0019, "[M+2H]2+"), (0.0021, "")])
def test_a_doubly_charged_ions_tolerance_is_doubled_in_its_neutral_mass(labels, sign, error, ion):
    double = 180 + PROTON + sign * error
    found = labels(a=(360 + PROTON, 1), b=(double, 0.5), c=(double + CARBON_13 / 2, 0.08))
    assert found.ion.tolist()[1:] == [ion, ion]
    if ion:
        # The mean of the monoisotopic ions' masses, which are 360 and 360 + 2 * error.
        assert found.neutral_mass.tolist() == approx([360 + sign * error] * 3, abs=1e-5)


def test_without_isotopes_a_doubly_charged_ion_is_read_as_the_monomer_of_a_dimer(labels):
    found = labels(a=(360 + PROTON, 1), b=(180 + PROTON, 0.5))
    assert found.ion.tolist() == ["[2M+H]+", "[M+H]+"]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("mz", "error", "label"),
    [(200, 0.0029, "M+13C"), (200, 0.0031, ""), (900, 0.0062, "M+13C"), (900, 0.0064, "")],
)
def test_an_isotope_step_has_the_wider_of_the_two_tolerances(labels, sign, mz, error, label):
    flags = "-algorithm:labels:mz_tol_abs 0.003 -algorithm:labels:mz_tol_ppm 7"
    found = labels(flags, a=(mz, 1), b=(mz + CARBON_13 + sign * error, 0.17))
    assert found.isotope["b"] == label


def test_isotope_steps_follow_each_other(labels):
    found = labels(
        a=(400, 1),
        b=(400 + CARBON_13, 0.2),
        c=(400 + 2 * CARBON_13, 0.03),
        d=(400 + 1.99705, 0.33),
        e=(400 + 1.99705 + CARBON_13, 0.066),
    )
    assert found.isotope.tolist() == ["M", "M+13C", "M+13C2", "M+37Cl", "M+13C+37Cl"]
    assert set(found.monoisotopic_peak) == {"a"}


def test_an_isotopes_ratio_is_over_the_samples_that_have_both_ions(labels):
    heavy = np.array([0.33, np.nan, 0.33, np.nan, 0.33, 0.33])
    light = np.array([1, 1, 1, 1, 1, 1])
    # Over all samples the ratio would be 0.17, which is too low for 37Cl.
    assert labels(a=(400, light), b=(400 + 1.99705, heavy)).isotope["b"] == "M+37Cl"


def write_rules(margin, *ions):
    lines = [f"margin: {margin}", "isotopes: []", "ions:"]
    lines += [
        f"  - {{name: {name}, charge: 1, mass: {mass}, weight: {weight}, fragment: {is_fragment}}}"
        for name, mass, weight, is_fragment in ions
    ]
    Path("rules.yaml").write_text("\n".join(lines))


@pytest.mark.parametrize(("margin", "ions"), [(1.25, ["p", "q"]), (1.26, ["", ""])])
def test_a_reading_needs_to_beat_its_rival_by_the_margin(labels, margin, ions):
    # Both pairs of forms are 10 apart. They score 3.5 and 2.25.
    forms = [("r", 30, 0.25), ("q", 11, 0.5), ("s", 40, 2), ("p", 1, 3)]
    write_rules(margin, *((*form, "false") for form in forms))
    assert labels("-rules rules.yaml", a=(301, 1), b=(311, 0.4)).ion.tolist() == ions


@pytest.mark.parametrize(("is_fragment", "ions"), [("false", ["p", "q"]), ("true", ["", ""])])
def test_fragments_alone_are_no_reading(labels, is_fragment, ions):
    forms = [("whole", 1, 3, "false"), ("p", -40, 1, "true"), ("q", -17, 1, is_fragment)]
    write_rules(0.5, *forms)
    assert labels("-rules rules.yaml", a=(260, 1), b=(283, 0.4)).ion.tolist() == ions


@pytest.mark.parametrize(("tolerance", "ions"), [(0.08, ["p", "q"] * 3), (0.09, [""] * 6)])
def test_two_ions_are_no_reading_where_more_than_one_is_expected_by_chance(labels, tolerance, ions):
    write_rules(0.5, ("p", 1, 3, "false"), ("q", 11, 2, "false"))
    # Three pairs of masses agree within 0.25, so 3 * tolerance / 0.25 would do so by chance.
    mz = dict(zip("abcdef", [(mz, 1) for mz in (301, 311, 344, 354, 407, 417)], strict=True))
    found = labels(f"-rules rules.yaml -algorithm:labels:mz_tol_abs {tolerance}", **mz)
    assert found.ion.tolist() == ions


def test_of_two_ions_that_fit_a_form_the_nearer_gets_it(labels):
    sodium = 300 + SODIUM
    found = labels(a=(300 + PROTON, 1), b=(sodium + 0.0018, 0.6), c=(sodium - 0.0004, 0.3))
    assert found.ion.tolist() == ["[M+H]+", "", "[M+Na]+"]


@pytest.fixture
def curate(cli):
    """The kept rows by name. A sample's class is the first letter of its name."""

    def run(table, flags=""):
        write("table.csv", table)
        samples = sorted(table.strip().splitlines()[0].split()[1:])
        sheet = pd.DataFrame({"sample": samples, "class": [name[0] for name in samples]})
        sheet.to_csv("sheet.csv", index=False)
        classes = "-algorithm:qc_classes Q,r -algorithm:blank_classes y,Z"
        cli("curate -in table.csv -samples sheet.csv -out o.csv", classes, flags)
        return read("o.csv", "group")

    return run


def test_classes_of_unequal_size_and_controls_of_several_classes(curate):
    table = """
        name  z1  a1  q1  b1  r1  a2  y1  a3  b2  q2  a4  z2  a5
        x     3   10  70  40  90  0   9   20  .   50  60  .   .
        y     0   .   10  30  20  .   .   .   50  .   8   0   .
        z     2   .   10  .   10  0   4   .   .   40  .   6   .
    """
    found = curate(table)
    assert found.presence.tolist() == approx([3 / 5, 1, 0])
    # The class b has the mean 20, and y1 is the stronger kind of blank.
    assert found.blank_ratio.tolist() == approx([20 / 9, np.nan, 0], nan_ok=True)
    expected = [20 / 70, np.nan, np.sqrt(300) / 20]
    assert found.qc_rsd_before.tolist() == approx(expected, nan_ok=True, abs=1e-6)
    assert list(curate(table, "-algorithm:blank_fold 2.22").index) == ["x", "y"]
    assert list(curate(table, "-algorithm:blank_fold 2.23").index) == ["y"]


def test_with_only_qcs_and_blanks_the_qcs_are_the_class(curate):
    found = curate("name q1 z1 q2 q3 \n x 10 4 . 30")
    assert (found.presence["x"], found.blank_ratio["x"]) == approx((2 / 3, 40 / 3 / 4), abs=1e-6)


def test_in_pqn_a_zero_is_no_quotient_and_a_row_needs_half_of_the_qcs(curate):
    found = curate(
        """
        name  a1    q1   z1  q2   q3
        u     0     10   5   10   10
        v     60    20   5   .    20
        w     9000  .    5   30   0
        x     200   40   5   40   40
        """,
        "-algorithm:dilution pqn",
    )
    # Only v and x count, with the quotients 3 and 5.
    assert found.a1.tolist() == approx([0, 15, 2250, 50])
    assert found.z1.tolist() == [5] * 4
