"""cluster's numbers, worked out from docs/cluster.md and the shipped ion rules."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msalign
from tests.definitions.tables import read, write

ADAPTIVE = "-algorithm:mode adaptive"
BOTH_MODES = pytest.mark.parametrize("mode", ["-algorithm:mode exact", ADAPTIVE])
# How one compound's amount goes through the samples.
AMOUNTS = np.array([1, 3, 2, 8, 5, 4]) * 1e5
PROTON, SODIUM, WATER, CARBON_13 = 1.007276, 22.989221, 18.010565, 1.003355


@pytest.fixture
def cluster(cli):
    """The result by name, from each ion's m/z, RT, and multiple of the compound's amounts."""

    def run(flags="", **ions):
        rows = [[name, mz, rt, *share * AMOUNTS] for name, (mz, rt, share) in ions.items()]
        samples = [f"s{number}" for number in range(1, 7)]
        pd.DataFrame(rows, columns=["name", "mz", "rt", *samples]).to_csv("in.csv", index=False)
        cli("cluster -in in.csv -out o.csv -out_parents parents.csv", flags)
        return read("o.csv", "name").astype(object).fillna("")

    return run


# An m/z of 260 allows 260 / 13 = 20 carbons, so its 13C peak has 20 * 0.002 to 20 * 0.014 of it.
@BOTH_MODES
@pytest.mark.parametrize(
    ("step", "ratio", "label"),
    [
        (CARBON_13, 0.035, ""),
        (CARBON_13, 0.045, "M+13C"),
        (CARBON_13, 0.27, "M+13C"),
        (CARBON_13, 0.29, ""),
        # With two charges the mass is twice as large, and so are the limits.
        (CARBON_13 / 2, 0.07, ""),
        (CARBON_13 / 2, 0.5, "M+13C"),
        # 37Cl has 0.22 to 0.75, whatever the mass.
        (1.99705, 0.2, ""),
        (1.99705, 0.33, "M+37Cl"),
    ],
)
def test_an_isotope_needs_its_step_and_a_possible_abundance(cluster, mode, step, ratio, label):
    ions = {"light": (260, 200, 1), "heavy": (260 + step, 200, ratio)}
    heavy = cluster(f"{mode} -polarity positive", **ions).loc["heavy"]
    assert (heavy.isotope, heavy.monoisotopic_peak) == (label, "light" if label else "")


@BOTH_MODES
def test_the_ions_of_a_compound_are_read_as_forms_of_its_neutral_mass(cluster, mode):
    result = cluster(
        f"{mode} -polarity positive",
        a=(300 + PROTON, 200, 1),
        b=(300 + SODIUM, 200, 0.5),
        c=(300 + PROTON - WATER, 200, 0.3),
        d=(2 * 300 + PROTON, 200, 0.2),
        e=(300 + SODIUM + CARBON_13, 200, 0.08),
    )
    assert result.ion.tolist() == ["[M+H]+", "[M+Na]+", "[M+H-H2O]+", "[2M+H]+", "[M+Na]+"]
    assert result.neutral_mass.tolist() == approx([300] * 5, abs=1e-5)


@pytest.mark.parametrize(("error", "ion"), [(0.019, "[2M+H]+"), (0.021, "")])
def test_a_dimers_mz_tolerance_is_halved_in_its_neutral_mass(cluster, error, ion):
    # 0.02 in the dimer's m/z is 0.01 in M. At 20 ppm the monomer allows the same: 500 * 20e-6.
    ions = {"monomer": (500 + PROTON, 200, 1), "dimer": (2 * 500 + PROTON + error, 200, 0.2)}
    assert cluster("-polarity positive -algorithm:labels:mz_tol_ppm 20", **ions).ion["dimer"] == ion


@BOTH_MODES
def test_negative_ions_are_read_by_the_negative_rules(cluster, mode):
    ions = {"a": (300 - PROTON, 200, 1), "b": (300 + 44.998203, 200, 0.5)}
    result = cluster(f"{mode} -polarity negative", **ions)
    assert result.ion.tolist() == ["[M-H]-", "[M+HCOO]-"]
    assert result.neutral_mass.tolist() == approx([300, 300], abs=1e-5)


@pytest.mark.parametrize(("flags", "parent"), [("-polarity positive", "proton"), ("", "sodium")])
def test_the_adaptive_parent_is_the_protonated_ion_or_else_the_strongest(cluster, flags, parent):
    ions = {"proton": (300 + PROTON, 200, 0.2), "sodium": (300 + SODIUM, 200, 1)}
    assert cluster(f"{ADAPTIVE} {flags}", **ions).parent_peak.tolist() == [parent, parent]


def test_a_group_without_a_known_difference_takes_its_strongest_for_the_protonated_ion(cluster):
    ions = {"light": (260, 200, 1), "heavy": (260 + CARBON_13, 200, 0.15), "lone": (400, 300, 1)}
    result = cluster(f"{ADAPTIVE} -polarity positive", **ions)
    assert result.neutral_mass["heavy"] == approx(260 - PROTON, abs=1e-5)
    assert result.evidence["heavy"] == "light: 13C"
    assert result.neutral_mass["lone"] == ""


@BOTH_MODES
def test_clusters_are_numbered_by_their_parents_mean_observed_intensity(cluster, mode):
    # Seen in one sample only, but at 6e5; the others' means are 3.8e5 and half of that.
    once = np.array([6, *[np.nan] * 5])
    result = cluster(mode, weak=(150, 200, 0.5), once=(250, 300, once), strong=(350, 400, 1))
    assert result.cluster_id.to_dict() == {"once": 0, "strong": 1, "weak": 2}


@pytest.mark.parametrize(
    ("heavier", "heaviest", "parent"),
    [(0.59, 0.3, "light"), (0.61, 0.3, "heavier"), (0.61, 0.37, "heaviest")],
)
def test_the_parent_gives_way_to_a_heavier_ion_of_enough_abundance(
    cluster, heavier, heaviest, parent
):
    # Each step needs 0.6 of the parent so far: 0.6 * 0.61 = 0.366.
    ions = {"heavier": (250, 200, heavier), "heaviest": (350, 200, heaviest)}
    assert set(cluster(light=(150, 200, 1), **ions).parent_peak) == {parent}
    assert read("parents.csv").name.tolist() == [parent]


@pytest.mark.parametrize(("rt", "size"), [(196.9, 1), (197, 2), (203, 2), (203.1, 1)])
def test_a_member_beyond_three_seconds_of_the_leader_is_split_off(cluster, rt, size):
    assert cluster(a=(150, 200, 1), b=(250, rt, 0.1)).clust_size.tolist() == [size, size]


@pytest.mark.parametrize(("share", "size"), [(0.75, 4), (0.76, 3)])
def test_a_node_is_a_cluster_once_frac_peaks_of_it_elute_with_its_best(cluster, share, size):
    # Three of the four are within 5 s of a.
    ions = {"a": (150, 200, 1), "b": (250, 200, 0.3), "c": (350, 205, 0.2), "d": (450, 230, 0.1)}
    flags = f"-algorithm:frac_peaks {share} -algorithm:cluster_outlier_1sWidth 100"
    assert cluster(flags, **ions).clust_size["a"] == size


def test_the_tree_has_the_distance_of_correlation_and_rt(cli):
    write(
        "in.csv",
        """
        name  mzmed  rtmed  a   b     c     rt_a  rt_b  rt_c
        one   150    200    10  100   1000  200   200   200
        two   250    203    10  1000  100   201   201   205
        """,
    )
    cli("cluster -in in.csv -out o.csv -out_cdt tree.cdt")
    # The logs 1 2 3 and 1 3 2 have R = 0.5. The RTs differ by sqrt((1 + 1 + 25) / 3) = 3.
    distance = 1 - 0.5 + 0.25 * (1 - np.exp(-3 / 4))
    similarity = float(Path("tree.gtr").read_text().split()[-1])
    assert similarity == approx(1 - distance / (2 + 0.25), abs=1e-5)


METABOZEN = """
    name  mzmed  rtmed  a   b   c   d    rt_a  rt_b  rt_c  rt_d
    one   150    200    10  20  .   900  199   203   .     260
    two   250    400    0   40  80  900  400   401   405   460
"""
PLAIN = """
    name  mz   rt   a   b   c   d
    one   150  200  10  20  .   900
    two   250  400  0   40  80  900
"""


@BOTH_MODES
@pytest.mark.parametrize("table", [METABOZEN, PLAIN], ids=["MetaboZen", "plain"])
def test_the_listed_samples_are_normalised_and_averaged_with_0_for_missing(cli, table, mode):
    write("in.csv", table)
    write("sheet.csv", "sample class Normalization \n c late 0.5 \n a early 2 \n b late 3")
    cli("cluster -in in.csv -samples sheet.csv -out o.csv", mode)
    result = read("o.csv", "name")
    assert result.a.tolist() == [10 * 2, 0]
    assert result.b.tolist() == [20 * 3, 40 * 3]
    assert result.c.tolist() == approx([np.nan, 80 * 0.5], nan_ok=True)
    assert result.intensity_mean.tolist() == approx([(20 + 60 + 0) / 3, (0 + 120 + 40) / 3])
    assert result.early_mean.tolist() == [20, 0]
    assert result.late_mean.tolist() == [(60 + 0) / 2, (120 + 40) / 2]


OWN_POSITIONS = {
    "MetaboZen": """
        name  mzmed  rtmed  a   b   c   rt_a  rt_b  rt_c  mz_a     mz_b     mz_c
        one   150    200    10  20  30  201   202   203   150.001  150.002  150.003
    """,
    "long": """
        group  sample  row  feature_id  mz       rt   intensity
        1      a       0    1           150.001  201  10
        1      b       0    1           150.002  202  20
        1      c       0    1           150.003  203  30
    """,
}


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize("listed", ["cab", "ca", "bc"])
@pytest.mark.parametrize("layout", OWN_POSITIONS)
def test_a_sample_keeps_its_own_position_in_whatever_order_the_sheet_lists_it(layout, listed):
    write("in.csv", OWN_POSITIONS[layout])
    write("sheet.csv", "\n".join(["sample class", *(f"{sample} all" for sample in listed)]))
    expected = {"a": [10, 201, 150.001], "b": [20, 202, 150.002], "c": [30, 203, 150.003]}
    # A file may be read in the sheet's order, while an earlier result has its own.
    for source in ("in.csv", msalign.cluster("in.csv")):
        row = msalign.cluster(source, samples="sheet.csv").to_pandas().iloc[0]
        for sample in listed:
            assert row[[sample, f"rt_{sample}", f"mz_{sample}"]].tolist() == expected[sample]


def test_rt_mean_is_over_the_samples_that_have_an_rt_and_in_seconds(cli):
    write("in.csv", METABOZEN)
    cli("cluster -in in.csv -out o.csv")
    assert read("o.csv", "name").rt_mean["one"] == approx((199 + 203 + 260) / 3)
    write("in.csv", "name mzmed rtmed a b rt_a rt_b \n one 150 5 10 20 4 7")
    cli("cluster -in in.csv -out o.csv -rt_unit min")
    assert read("o.csv").loc[0, ["rtmed", "rt_a", "rt_mean"]].tolist() == [300, 240, 330]


def test_members_of_one_sample_add_up(cli):
    write(
        "in.csv",
        """
        group  sample  row  feature_id  mz   rt   intensity
        1      a       0    1           100  200  30
        1      a       1    2           100  200  50
        1      b       0    1           100  200  40
        """,
    )
    cli("cluster -in in.csv -out o.csv")
    assert read("o.csv").loc[0, ["a", "b", "intensity_mean"]].tolist() == [80, 40, 60]


def test_the_adaptive_parent_is_monoisotopic_although_an_isotope_is_stronger(cluster):
    ions = {"79Br": (260, 200, 1), "81Br": (260 + 1.997953, 200, 1.1)}
    assert cluster(ADAPTIVE, **ions).parent_peak.tolist() == ["79Br", "79Br"]


def test_an_ion_joins_the_adaptive_tree_at_its_confidence(cluster):
    ions = {"light": (260, 200, 1), "heavy": (260 + CARBON_13, 200, 0.15)}
    confidence = cluster(f"{ADAPTIVE} -out_cdt tree.cdt", **ions).confidence["heavy"]
    # The file holds similarities, which are 1 less the heights.
    assert float(Path("tree.gtr").read_text().split()[-1]) == approx(confidence, abs=1e-3)
    assert confidence > 0.9
