"""Every value of an irregular study comes back from every wide layout of docs/formats.md."""

from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from tests.definitions.irregular import (
    SAMPLES,
    assert_same,
    at_their_rows,
    by_sample,
    shuffled,
    study,
)
from tests.definitions.tables import read

ROWS, CELLS = study()
# The samples that have a column of their own for each measure.
OWNERS = {
    "intensity": SAMPLES,
    "mz": ["s31", "s7"],
    "rt": ["s2", "s1", "s7"],
    "charge": ["s2", "s31"],
    "ion_mobility": ["s10", "s1"],
    "filled": ["s2", "s31", "s7"],
}


class Layout(NamedTuple):
    # The titles of the rows' columns, and of each sample's, by what they hold.
    rows: Mapping
    samples: Mapping = MappingProxyType({"intensity": "{}"})
    seconds_per_unit: int = 60
    # Further columns, which stand between the rows' and the samples'.
    others: Mapping = MappingProxyType({})
    # What it says of a detected and of a filled cell.
    marks: tuple = ("DETECTED", "ESTIMATED")


def titles(mz, rt, **more):
    return {"mz": mz, "rt": rt, **more}


NAMED_COLUMNS = {
    "MZmine": Layout(
        titles(
            "row m/z",
            "row retention time",
            group="row ID",
            charge="row charge",
            ion_mobility="row ion mobility",
            identity="row identity (main ID)",
        ),
        {
            "intensity": "{}.mzML Peak area",
            "mz": "{}.mzML Feature m/z",
            "rt": "{}.mzML Peak RT",
            "charge": "{}.mzML Peak charge",
            "filled": "{}.mzML Peak status",
        },
    ),
    "MZmine full": Layout(
        titles(
            "mz",
            "rt",
            group="id",
            charge="charge",
            ion_mobility="ion_mobility",
            identity="compound_db_identity:compound_name",
        ),
        {
            "intensity": "datafile:{}:area",
            "filled": "datafile:{}:feature_state",
            **{name: "datafile:{}:" + name for name in ("mz", "rt", "charge", "ion_mobility")},
        },
    ),
    "Compound Discoverer": Layout(
        titles("m/z", "RT [min]", identity="Name"),
        {"intensity": "Area: {}.raw (F3)", "filled": "Gap Fill Status: {}.raw (F3)"},
        marks=("2", "128"),
    ),
    "Profinder": Layout(
        titles("Mass (avg)", "RT (avg)", identity="Compound Name"),
        {"intensity": "[Area] {}", "rt": "[RT] {}"},
    ),
    "Skyline": Layout(
        titles("Precursor Mz", "Retention Time", charge="Precursor Charge", identity="Molecule"),
        {"intensity": "{} Total Area", "rt": "{} Best Retention Time"},
    ),
    "SLAW": Layout(
        titles("mz", "rt"), {"intensity": "intensity_{}"}, others={"clique": 1, "main_peak": 0}
    ),
    "suffixes": Layout(titles("mz", "rt", group="id"), {"intensity": "{} intensity"}, 1),
}
BARE_COLUMNS = {
    "plain": Layout(
        titles("mz", "rt", group="id", charge="charge", ion_mobility="mobility"), seconds_per_unit=1
    ),
    "plain in minutes": Layout(titles("m/z", "time", identity="metabolite")),
    "XCMS": Layout(
        titles("mzmed", "rtmed", group="name"),
        seconds_per_unit=1,
        others={"npeaks": 5, "wild": 3, "mutant": 2},
    ),
    "MS-DIAL": Layout(
        titles(
            "Average Mz",
            "Average Rt(min)",
            group="Alignment ID",
            ion_mobility="Average mobility",
            identity="Metabolite name",
        ),
        others={"S/N average": 7000, "MS/MS spectrum": "57:100"},
    ),
    "asari": Layout(
        titles("mz", "rtime", group="id_number"),
        seconds_per_unit=1,
        others={"peak_area": 8000, "snr": 9000, "detection_counts": 4},
    ),
    "El-MAVEN": Layout(
        titles("medMz", "medRt", group="groupId", identity="compound"), others={"parent": 6000}
    ),
    "MetaboLights": Layout(
        titles("mass_to_charge", "retention_time", identity="metabolite_identification"),
        others={"taxid": ""},
    ),
    "MetaboScape": Layout(
        titles("PEPMASS", "RT", group="FEATURE_ID", identity="NAME"),
        seconds_per_unit=1,
        others={"ADDUCT": ""},
    ),
    "MPP": Layout(titles("Mass", "Retention Time"), others={"Compound": "x"}),
    "Agilent for GNPS": Layout(
        titles("Mass", "RT", identity="Compound Name"), others={"CAS ID": ""}
    ),
}
LAYOUTS = NAMED_COLUMNS | BARE_COLUMNS


def table_in(layout, owners=OWNERS):
    """The study in a layout, with a row in third place that no sample has."""
    rows = ROWS.assign(rt=ROWS.rt / layout.seconds_per_unit)
    cells = CELLS.assign(
        rt=CELLS.rt / layout.seconds_per_unit, filled=np.array(layout.marks)[CELLS.filled]
    )
    columns = {title: rows[name] for name, title in layout.rows.items()} | dict(layout.others)
    for name, title in layout.samples.items():
        matrix = by_sample(rows, cells, name)
        columns |= {title.format(sample): matrix[sample] for sample in owners[name]}
    table = pd.DataFrame(columns)
    empty = table.iloc[[5], : len(layout.rows) + len(layout.others)].copy()
    if "group" in layout.rows:
        empty[layout.rows["group"]] = 999
    return pd.concat([table[:2], empty, table[2:]])


def expected_cells(layout, owners=OWNERS):
    """A cell has its own value where its sample has a column for that, and else its row's."""
    cells = CELLS.copy()
    for name, default in {
        "mz": 0,
        "rt": 0,
        "charge": 0,
        "ion_mobility": np.nan,
        "filled": 0,
    }.items():
        of_row = at_their_rows(ROWS, CELLS, name) if name in layout.rows else default
        is_own = CELLS["sample"].isin(owners[name] if name in layout.samples else [])
        cells[name] = CELLS[name].where(is_own, of_row)
    place = np.arange(len(ROWS))
    cells["row"] = at_their_rows(ROWS.assign(row=place + (place >= 2)), CELLS, "row")
    cells["group"] = CELLS.group if "group" in layout.rows else cells.row + 1
    cells["identity"] = at_their_rows(ROWS, CELLS, "identity") if "identity" in layout.rows else ""
    return cells


MEASURES = ["sample", "row", "mz", "rt", "intensity", "charge", "ion_mobility", "filled"]


def cells_in(path):
    cells = read(path)
    return cells.assign(
        filled=cells.get("filled", 0), identity=cells.identity.astype(object).fillna("")
    )


def check_curated(cli, layout, flags="-in in.csv", owners=OWNERS):
    cli("curate -out o.csv -out_long long.csv", flags)
    expected = expected_cells(layout, owners)
    assert_same(cells_in("long.csv"), expected, ["group", "identity", *MEASURES])
    rows = read("o.csv")
    assert_same(rows, ROWS, [name for name in layout.rows if name != "identity"], key="mz")
    assert_same(rows, by_sample(ROWS, CELLS, "intensity").assign(mz=ROWS.mz), SAMPLES, key="mz")


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_later_step_reads_every_value(cli, name):
    table = table_in(LAYOUTS[name])
    (shuffled(table, axis=1) if name in NAMED_COLUMNS else table).to_csv("in.csv", index=False)
    check_curated(cli, LAYOUTS[name])


@pytest.mark.parametrize("name", ["MZmine", "MZmine full", "Skyline", "XCMS"])
def test_an_aligner_reads_every_value(cli, name):
    table_in(LAYOUTS[name]).to_csv("in.csv", index=False)
    Path("other.csv").write_text("mz,rt,intensity\n999,300,1\n")
    cli("join-align -in other.csv in.csv -out_long long.csv -polarity negative")
    expected = expected_cells(LAYOUTS[name])
    expected["charge"] *= -1
    assert_same(cells_in("long.csv").query("sample != 'other'"), expected, ["identity", *MEASURES])


@pytest.mark.parametrize("name", ["MZmine full", "plain"])
@pytest.mark.parametrize(
    "style",
    [
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "decimal": ",", "encoding": "utf-16", "na_rep": "n.d."},
        {"sep": "|", "lineterminator": "\r", "na_rep": "NA"},
        {"quoting": 1, "lineterminator": "\r\n", "encoding": "utf-8-sig"},
        {"float_format": "%.10E", "na_rep": "-999"},
    ],
    ids=["semicolons", "UTF-16", "bars", "quotes", "exponents"],
)
def test_however_it_was_saved(cli, name, style):
    table = table_in(LAYOUTS[name])
    if "float_format" in style:
        # A sentinel stands for no intensity or position. It is no charge and no name.
        others = table.filter(regex="charge|name|state").columns
        table[others] = table[others].astype(object).fillna("")
    table.to_csv("in.csv", index=False, **style)
    check_curated(cli, LAYOUTS[name])


def test_metabozens_samples_have_their_columns_in_any_order(cli):
    own = {"intensity": "{}", "rt": "rt_{}", "mz": "mz_{}", "filled": "filled_{}"}
    layout = Layout(titles("mzmed", "rtmed", group="name"), own, 1, marks=("0", "1"))
    owners = OWNERS | {"rt": SAMPLES}
    shuffled(table_in(layout, owners), axis=1).to_csv("in.csv", index=False)
    check_curated(cli, layout, owners=owners)


def write_tagged(path, layout, lines_above, header_tag, data_tag, absent):
    """The samples go by numbers, which are not in the order of their columns."""
    table = table_in(layout)
    for number, sample in NUMBERED.items():
        table.columns = table.columns.str.replace(f"<{sample}>", str(number))
    table = shuffled(table, axis=1)
    table.insert(0, header_tag, data_tag)
    text = table.to_csv(sep="\t", index=False, na_rep=absent)
    Path(path).write_text("\n".join([*lines_above, text]))


NUMBERED = {2: "s31", 11: "s10", 1: "s7", 4: "s2", 3: "s1"}


def test_mztabs_assays_go_by_their_numbers_and_its_molecules_by_their_references(cli):
    layout = Layout(
        titles("exp_mass_to_charge", "retention_time_in_seconds", group="SMF_ID", charge="charge"),
        {"intensity": "abundance_assay[<{}>]", "filled": "opt_assay[<{}>]_filled"},
        seconds_per_unit=1,
        marks=("0", "1"),
    )
    lines = ["MTD\tmzTab-version\t2.0.0-M"]
    lines += [f"MTD\tassay[{number}]\t{sample}" for number, sample in NUMBERED.items()]
    first, second, third = ROWS.group[[7, 0, 4]]
    lines += [
        "SMH\tSML_ID\tSMF_ID_REFS\tdatabase_identifier\tchemical_name\tsmiles",
        f"SML\t{third}\t{first} | {second}\thmdb:1\talanine\tnull",
        f"SML\t{first}\t{second}|5000\thmdb:null\tsarcosine | alanine\tCNCC(=O)O",
    ]
    write_tagged("in.mzTab", layout, lines, "SFH", "SMF", "null")
    cli("curate -in in.mzTab -out o.csv -out_long long.csv")
    assert_same(cells_in("long.csv"), expected_cells(layout), ["group", *MEASURES])
    named = read("o.csv", "group")[["identity", "identifiers"]].dropna(how="all")
    assert named.T.to_dict("list") == {
        first: ["alanine", "hmdb:1"],
        second: ["alanine|sarcosine", "hmdb:1|CNCC(=O)O"],
    }


def test_text_exporters_maps_go_by_their_numbers(cli):
    layout = Layout(
        titles("mz_cf", "rt_cf", charge="charge_cf"),
        {name: name + "_<{}>" for name in ("intensity", "mz", "rt", "charge")},
        seconds_per_unit=1,
    )
    lines = ["#MAP\tid\tfilename"]
    lines += [f"MAP\t{number}\t{sample}.featureXML" for number, sample in NUMBERED.items()]
    write_tagged("in.tsv", layout, lines, "#CONSENSUS", "CONSENSUS", "nan")
    check_curated(cli, layout, "-in in.tsv")


def test_a_data_matrix_is_matched_to_its_variables_by_name(cli):
    layout = Layout(titles("mz", "rt", group="variableMetadata"), seconds_per_unit=1)
    table = table_in(layout)
    variables = table[["variableMetadata", "mz", "rt"]].assign(npeaks=4)
    variables.to_csv("x_variableMetadata.tsv", sep="\t", index=False)
    matrix = table[["variableMetadata", *SAMPLES]].rename(
        columns={"variableMetadata": "dataMatrix"}
    )
    shuffled(matrix).to_csv("x_dataMatrix.tsv", sep="\t", index=False)
    check_curated(cli, layout, "-in x_variableMetadata.tsv")


@pytest.mark.parametrize("raw_first", [True, False])
def test_progenesis_gives_its_raw_block(cli, raw_first):
    layout = Layout(titles("m/z", "Retention time (min)", group="Compound", charge="Charge"))
    table = table_in(layout)
    blocks = [("Raw abundance", table[SAMPLES]), ("Normalised abundance", table[SAMPLES] * 1.5)]
    blocks = blocks if raw_first else blocks[::-1]
    above = ",,,," + ",".join(f"{title},,,," for title, _ in blocks)
    whole = pd.concat([table.drop(columns=SAMPLES), *(block for _, block in blocks)], axis=1)
    Path("in.csv").write_text(f"{above}\n{whole.to_csv(index=False)}")
    check_curated(cli, layout)


@pytest.mark.parametrize(
    "choice", ["first_sample=s10,last_sample=s7", "first_sample=5,last_sample=9", "samples=S*"]
)
def test_columns_are_chosen_by_name_or_by_position_from_1(cli, choice):
    layout = Layout(titles("A", "B", group="C"), seconds_per_unit=1, others={"before": 6000})
    table_in(layout).assign(after=7000).to_csv("in.csv", index=False)
    check_curated(cli, layout, f"-in in.csv -columns mz=1,rt=B,id=3,{choice}")


def test_a_table_with_one_sample_is_a_list_with_that_samples_own_values(cli):
    layout = LAYOUTS["MZmine full"]
    table = table_in(layout, dict.fromkeys(OWNERS, SAMPLES))
    table.drop(columns=table.filter(regex=":s(10|31|1|7):")).to_csv("s2.csv", index=False)
    Path("other.csv").write_text("mz,rt,intensity\n999,300,1\n")
    cli("join-align -in s2.csv other.csv -out_long long.csv")
    expected = expected_cells(layout, dict.fromkeys(OWNERS, SAMPLES)).query("sample == 's2'")
    assert_same(cells_in("long.csv").query("sample == 's2'"), expected, ["identity", *MEASURES])
