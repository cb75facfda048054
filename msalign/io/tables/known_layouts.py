"""The table layouts that we read, as data. `layout.TableLayout` explains each field.

In short, `columns` lists the names that the column of each role may have, and `signature` the
further columns by which a layout is recognised. An empty name stands for an unnamed first column.
"""

from dataclasses import replace

from msalign.io.tables.layout import MINUTES, OUR_SECONDS, Names, NegativeModeSign, TableLayout
from msalign.io.units import SHORTEST_RUN_IN_SECONDS, TimeUnit

# The RT units of layouts that state none. A list of one run may end early even in seconds.
_ASSUMED_SECONDS = TimeUnit("s", "assumed")
# A whole study that ends early is in minutes.
_UNIT_BY_RANGE = TimeUnit("s", "assumed", minutes_up_to=SHORTEST_RUN_IN_SECONDS)
# XCMS writes seconds unless told otherwise, so it takes a shorter run to doubt that.
_XCMS_UNIT = TimeUnit("s", "assumed", minutes_up_to=45)

_MZ_AND_RT: dict[str, Names] = {"mz": ("mz",), "rt": ("rt",)}


# Plain tables, of no particular program.

_TIME_NAMES = ("rt", "retention time", "rtmed", "ret time", "rtime", "time")
_UNIT_NAMES = (
    "",
    "s",
    "sec",
    "seconds",
    "in seconds",
    "min",
    "mins",
    "minutes",
    "in minutes",
    "ms",
)
_PLAIN_LIST_COLUMNS: dict[str, Names] = {
    "mz": ("mz", "mass to charge", "precursor m/z", "mzmed", "m/z meas."),
    "rt": tuple(f"{name} {unit}" for name in _TIME_NAMES for unit in _UNIT_NAMES),
    "intensity": ("intensity", "area", "peak area", "height", "peak height", "into", "abundance"),
    "charge": ("charge", "z"),
    "mobility": ("ion_mobility", "mobility", "im"),
    "quality": ("quality",),
    "id": ("feature_id", "id"),
    "sample": ("sample", "sample name", "file name", "raw file", "file", "run", "replicate"),
    "identity": ("identity", "compound", "compound name"),
    "identifiers": ("identifiers", "InChIKey", "InChI", "SMILES"),
    "adduct": ("adduct",),
    "spectrum": ("spectrum",),
    "filled": ("filled", "is_filled"),
}
_PLAIN_WIDE_COLUMNS: dict[str, Names] = {
    "mz": _PLAIN_LIST_COLUMNS["mz"],
    "rt": _PLAIN_LIST_COLUMNS["rt"],
    "identifiers": _PLAIN_LIST_COLUMNS["identifiers"],
    "charge": ("charge",),
    "mobility": ("ion_mobility", "mobility"),
    "id": ("feature_id", "variable_id", "id", "Compound_ID", "name", "feature", "", "row_ID"),
    "identity": (*_PLAIN_LIST_COLUMNS["identity"], "metabolite"),
    "ion": ("adduct", "best_ion", "Ions"),
}
PLAIN_LIST = TableLayout(
    "plain table",
    columns=_PLAIN_LIST_COLUMNS,
    rt_unit=_ASSUMED_SECONDS,
    is_generic=True,
)
_WIDE_WITH_SUFFIX = TableLayout(
    "table of `<sample> intensity`, as from SLAW",
    columns=_PLAIN_WIDE_COLUMNS,
    rt_unit=_UNIT_BY_RANGE,
    per_sample={"intensity": ("(.+) intensity",)},
)
PLAIN_WIDE = TableLayout(
    "plain wide table",
    columns=_PLAIN_WIDE_COLUMNS,
    rt_unit=_UNIT_BY_RANGE,
    guesses_samples=True,
    is_generic=True,
)
# Row names and intensities, with at most one of the m/z and the RT. No header tells this layout:
# it is what remains of a table that fits no other.
NAMES_ONLY = TableLayout(
    "table of names",
    columns={},
    rt_unit=_UNIT_BY_RANGE,
    guesses_samples=True,
    is_generic=True,
)


# The tables that msalign writes, and MetaboZen's, which cluster's table extends.

_OUR_COMMON_COLUMNS: dict[str, Names] = {
    **_MZ_AND_RT,
    "charge": ("charge",),
    "mobility": ("ion_mobility",),
    "identity": ("identity",),
    "identifiers": ("identifiers",),
}
_OUR_WIDE = TableLayout(
    "msalign wide table",
    signature=("group", "aligned_features_n"),
    columns={
        **_OUR_COMMON_COLUMNS,
        "id": ("group",),
        "quality": ("quality",),
        "ion": ("best_ion",),
    },
    rt_unit=OUR_SECONDS,
    samples_after=("aligned_features_n",),
    zero="measured",
)
_OUR_LONG = TableLayout(
    "msalign long table",
    signature=("group", "sample", "row"),
    columns={
        **_OUR_COMMON_COLUMNS,
        "group": ("group",),
        "sample": ("sample",),
        "intensity": ("intensity",),
        "adduct": ("adduct",),
        "filled": ("filled",),
        "id": ("feature_id",),
        "quality": ("quality",),
    },
    rt_unit=OUR_SECONDS,
    may_be_text=("quality",),
)
_OUR_COMPONENTS = TableLayout(
    "msalign component table",
    signature=("component",),
    columns={
        "id": ("component",),
        "mz": ("model_mz",),
        "rt": ("rt",),
        "spectrum": ("spectrum",),
        "intensity": ("area", "height"),
        "identity": ("identity", "name"),
        "recorded_mz": ("recorded_mz",),
    },
    rt_unit=OUR_SECONDS,
)
METABOZEN = TableLayout(
    "MetaboZen",
    signature=("name",),
    columns={"id": ("name",), "mz": ("mzmed",), "rt": ("rtmed",)},
    rt_unit=_ASSUMED_SECONDS,
    per_sample={"rt": ("rt_(.+)",), "mz": ("mz_(.+)",), "filled": ("filled_(.+)",)},
    zero="measured",
)
# MetaboZen's result, and cluster's.
CLUSTER_TABLE = replace(
    METABOZEN,
    name="table of clusters",
    signature=("name", "cluster_id", "parent_peak", "clust_size"),
    columns={
        **_OUR_COMMON_COLUMNS,
        **METABOZEN.columns,
        "quality": ("quality",),
        "ion": ("best_ion",),
    },
    rt_unit=OUR_SECONDS,
    may_be_text=("charge", "quality", "mobility"),
)
# Without a column `rt_<sample>` for each sample, a marker tells where the samples start.
CLUSTER_TABLE_WITHOUT_RTS = replace(
    CLUSTER_TABLE,
    name="table of clusters without RTs",
    signature=(*CLUSTER_TABLE.signature, "intensity_mean"),
    samples_after=("aligned_features_n",),
)
METABOZEN_LAYOUTS = (CLUSTER_TABLE_WITHOUT_RTS, CLUSTER_TABLE, METABOZEN)


# Files with several kinds of lines: mzTab-M, and the output of OpenMS's TextExporter.

# The table is the section of features (SMF). The `opt_` columns are those that msalign adds.
MZTAB = TableLayout(
    "mzTab-M",
    columns={
        "id": ("SMF_ID",),
        "mz": ("exp_mass_to_charge",),
        "rt": ("retention_time_in_seconds",),
        "charge": ("opt_global_charge", "charge"),
        "ion": ("opt_global_best_ion", "adduct_ion"),
        "identity": ("opt_global_identity",),
        "identifiers": ("opt_global_identifiers",),
        "quality": ("opt_global_quality",),
        "mobility": ("opt_global_ion_mobility",),
    },
    per_sample={
        "intensity": (r"abundance_assay\[(\d+)\]",),
        "filled": (r"opt_assay\[(\d+)\]_filled",),
    },
    may_be_text=("quality", "mobility"),
    header_tag="SFH",
    data_tag="SMF",
    other_tags=("MTD", "COM", "SMH", "SML", "SEH", "SME"),
    # MS:1000129 is the PSI-MS term for a negative scan.
    negative_mode=NegativeModeSign(column="", pattern=r"scan_polarity.*MS:1000129"),
    sample_name_pattern=r"MTD\tassay\[(\d+)\]\t([^\t]+)",
)
_TEXT_EXPORTER_FEATURES = TableLayout(
    "TextExporter features",
    columns={
        **_MZ_AND_RT,
        "intensity": ("intensity",),
        "charge": ("charge",),
        "quality": ("quality",),
    },
    header_tag="#FEATURE",
    data_tag="FEATURE",
)
_TEXT_EXPORTER_CONSENSUS = TableLayout(
    "TextExporter consensus",
    columns={
        "mz": ("mz_cf",),
        "rt": ("rt_cf",),
        "charge": ("charge_cf",),
        "quality": ("quality_cf",),
        "ion": ("best ion",),
    },
    per_sample={
        "intensity": (r"intensity_(\d+)",),
        "mz": (r"mz_(\d+)",),
        "rt": (r"rt_(\d+)",),
        "charge": (r"charge_(\d+)",),
    },
    header_tag="#CONSENSUS",
    data_tag="CONSENSUS",
    sample_name_pattern=r"MAP\t(\d+)\t([^\t]+)",
)


# MZmine.

_MZMINE_LEGACY = TableLayout(
    "MZmine legacy export",
    columns={
        "mz": ("row m/z",),
        "rt": ("row retention time",),
        "id": ("row ID",),
        "charge": ("row charge",),
        "mobility": ("row ion mobility",),
        "ion": ("best ion",),
        "identity": ("row identity (main ID)", "row identity"),
    },
    rt_unit=MINUTES,
    per_sample={
        "intensity": ("(.+) Peak area", "(.+) Peak height"),
        "mz": ("(.+) (?:Peak|Feature) m.z",),
        "rt": ("(.+) (?:Peak|Feature) RT",),
        "charge": ("(.+) (?:Peak|Feature) charge",),
        "filled": ("(.+) (?:Peak|Feature) status",),
    },
    zero="absent",
)
# The same after a lab has taken `Peak area` off the samples' names.
_MZMINE_EDITED = replace(
    _MZMINE_LEGACY, name="edited MZmine export", per_sample={}, guesses_samples=True
)
# Where MZmine's annotations come from, the preferred source first.
_MZMINE_SOURCES = ("preferred_annotation", "spectral_db_matches", "compound_db_identity")
_MZMINE_FULL = TableLayout(
    "MZmine full export",
    columns={
        **_MZ_AND_RT,
        "id": ("id",),
        "charge": ("charge",),
        "mobility": ("ion_mobility",),
        "ion": ("ion_identities:ion_identities",),
        "identity": tuple(f"{source}:compound_name" for source in _MZMINE_SOURCES),
        "identifiers": tuple(
            f"{source}:{kind}" for source in _MZMINE_SOURCES for kind in ("inchi", "smiles")
        ),
    },
    rt_unit=MINUTES,
    # R turns the colons into points.
    per_sample={
        "intensity": ("datafile[:.](.+)[:.]area", "datafile[:.](.+)[:.]height"),
        "mz": ("datafile[:.](.+)[:.]mz",),
        "rt": ("datafile[:.](.+)[:.]rt",),
        "charge": ("datafile[:.](.+)[:.]charge",),
        "mobility": ("datafile[:.](.+)[:.]ion_mobility",),
        "filled": ("datafile[:.](.+)[:.]feature_state",),
    },
)
_MZMINE_WITHOUT_SAMPLES = TableLayout(
    "MZmine full export without samples",
    signature=("rt_range:min",),
    columns=_PLAIN_LIST_COLUMNS,
    rt_unit=MINUTES,
)


# XCMS, also as CAMERA and Workflow4Metabolomics write it.

_XCMS_COLUMNS: dict[str, Names] = {
    "mz": ("mzmed", "mz"),
    "rt": ("rtmed", "rt"),
    "id": ("name", "peak.name", "variableMetadata", "feature_id", ""),
}
_XCMS_FEATURES = TableLayout(
    "XCMS features",
    signature=("npeaks",),
    columns={**_XCMS_COLUMNS, "ion": ("best ion", "adduct")},
    rt_unit=_XCMS_UNIT,
    guesses_samples=True,
    samples_after=("npeaks",),
    class_count_total="npeaks",
    row_measures="mslevel|peakidx|pcgroup",
)
_XCMS_PEAKS = TableLayout(
    "XCMS peaks",
    signature=("mzmin", "rtmin"),
    columns={
        **_XCMS_COLUMNS,
        # These are the area and the height.
        "intensity": ("into", "maxo"),
        "sample": ("sample",),
        "filled": ("is_filled",),
    },
    rt_unit=_ASSUMED_SECONDS,
)


# MS-DIAL.

_MS_DIAL_COLUMNS: dict[str, Names] = {
    "identity": ("Metabolite name", "Name", "Title"),
    "identifiers": ("INCHIKEY", "SMILES"),
    "ion": ("Adduct type", "Adduct ion name", "Adduct"),
    "mobility": ("Average mobility", "Mobility"),
    "spectrum": ("EI spectrum",),
}
# No match at all, or one that no MS2 spectrum supports.
_MS_DIAL_NO_IDENTITY = r"^(Unknown|null|(w/o MS2|no MS2|low score):.*)$"
_MS_DIAL_ALIGNMENT = TableLayout(
    "MS-DIAL alignment",
    signature=("Alignment ID",),
    columns={
        **_MS_DIAL_COLUMNS,
        "id": ("Alignment ID",),
        "mz": ("Average Mz", "Quant mass"),
        "rt": ("Average Rt(min)",),
    },
    rt_unit=MINUTES,
    guesses_samples=True,
    samples_after=("MS/MS spectrum", "EI spectrum"),
    statistic_titles=("Average", "Stdev"),
    zero="absent",
    no_identity=_MS_DIAL_NO_IDENTITY,
)
_MS_DIAL_PEAKS = TableLayout(
    "MS-DIAL peak list",
    signature=("PeakID",),
    columns={
        **_MS_DIAL_COLUMNS,
        "id": ("PeakID",),
        "mz": ("Precursor m/z",),
        "rt": ("RT (min)",),
        "intensity": ("Area", "Height"),
    },
    rt_unit=MINUTES,
    no_identity=_MS_DIAL_NO_IDENTITY,
)
_MS_DIAL_GC_PEAKS = TableLayout(
    "MS-DIAL GC peak list",
    columns={
        **_MS_DIAL_COLUMNS,
        "mz": ("Model ion mz",),
        "rt": ("RT (min)",),
        "spectrum": ("Spectrum",),
        "intensity": ("Model ion area", "Model ion height"),
    },
    rt_unit=MINUTES,
    no_identity=_MS_DIAL_NO_IDENTITY,
)


# Other open programs and repositories for metabolomics.

_ASARI = TableLayout(
    "asari",
    signature=("id_number",),
    columns={"id": ("id_number",), "mz": ("mz",), "rt": ("rtime",)},
    guesses_samples=True,
    samples_after=("detection_counts", "snr"),
    zero="absent",
)
_MZMATCH = TableLayout(
    "mzMatch",
    signature=("peakID",),
    columns={"id": ("peakID",), "mz": ("mass",), "rt": ("rt",), "intensity": ("intensity",)},
)
_EL_MAVEN_GROUPS = TableLayout(
    "El-MAVEN groups",
    signature=("groupId",),
    columns={
        "mz": ("medMz",),
        "rt": ("medRt",),
        "id": ("groupId",),
        "identity": ("compound",),
        "ion": ("adductName",),
    },
    rt_unit=MINUTES,
    guesses_samples=True,
    samples_after=("ms2Purity", "parent"),
    zero="absent",
    # An unknown is named after its position, as m/z@RT.
    no_identity=r"[\d.]+@[\d.]+$",
)
_EL_MAVEN_PEAKS = TableLayout(
    "El-MAVEN peaks",
    signature=("groupId", "sample"),
    columns={
        "mz": ("peakMz",),
        "rt": ("rt",),
        "intensity": ("peakArea", "peakIntensity"),
        "group": ("groupId",),
        "sample": ("sample",),
        "identity": ("compound",),
    },
    rt_unit=MINUTES,
    zero="absent",
)
_SLAW_MATRIX = TableLayout(
    "SLAW data matrix",
    signature=("clique", "main_peak"),
    columns={**_MZ_AND_RT, "ion": ("annotation", "annotations")},
    rt_unit=MINUTES,
    per_sample={"intensity": ("intensity (.+)", "height (.+)", "quant (.+)")},
)
_SLAW_PEAKS = TableLayout(
    "SLAW peaks",
    signature=("right_on_left_assymetry",),
    columns={**_MZ_AND_RT, "intensity": ("intensity",)},
    rt_unit=MINUTES,
)
_METABOLIGHTS = TableLayout(
    "MetaboLights MAF",
    signature=("taxid",),
    columns={
        "mz": ("mass_to_charge",),
        "rt": ("retention_time",),
        "identifiers": ("database_identifier",),
        "identity": ("metabolite_identification", "description"),
    },
    rt_unit=_UNIT_BY_RANGE,
    guesses_samples=True,
    no_identity="unknown",
)


# Vendors' programs for LC-MS.

_PROGENESIS = TableLayout(
    "Progenesis QI",
    columns={
        "mz": ("m/z",),
        "rt": ("Retention time (min)",),
        "charge": ("Charge",),
        "id": ("Compound",),
        "identity": ("Accepted Description", "Sequence"),
        "identifiers": ("Accepted Compound ID",),
    },
    rt_unit=MINUTES,
    guesses_samples=True,
    samples_under=("Raw abundance", "Normalised abundance", "Normalized abundance"),
    zero="absent",
)
# What follows a title such as `Area`: the sample, and perhaps its file's number, as in `: a (F1)`.
_DISCOVERER_SAMPLE = r"[:.] (.+?)(?: [(.]F\d+[).])?"
_COMPOUND_DISCOVERER = TableLayout(
    "Compound Discoverer",
    columns={
        "mz": ("m/z", "Calc. MW", "Molecular Weight"),
        "rt": ("RT [min]",),
        "identity": ("Name",),
        "ion": ("Reference Ion",),
    },
    rt_unit=MINUTES,
    per_sample={
        "intensity": ("Area" + _DISCOVERER_SAMPLE, r"Norm\. Area" + _DISCOVERER_SAMPLE),
        "filled": ("Gap Status" + _DISCOVERER_SAMPLE, "Gap Fill Status" + _DISCOVERER_SAMPLE),
    },
    # By its text or its code: a full gap, or any of the ways to fill one.
    filled_pattern=r"full gap|filled by.*|imputed.*|re-.*|3|4|8|16|32|64|128|256|512|\d{4}",
    neutral_mass_columns=("Calc. MW", "Molecular Weight"),
)
_METABOSCAPE_FOR_GNPS = TableLayout(
    "MetaboScape export for GNPS",
    signature=("FEATURE_ID", "ADDUCT"),
    columns={
        "mz": ("PEPMASS",),
        "rt": ("RT",),
        "id": ("FEATURE_ID",),
        "ion": ("ADDUCT",),
        "identity": ("NAME_METABOSCAPE", "NAME"),
    },
    rt_unit=_UNIT_BY_RANGE,
    guesses_samples=True,
    row_measures=".*(max|mean)intensity",
    zero="absent",
    neutral_mass_columns=("PEPMASS",),
)
_AGILENT_COLUMNS: dict[str, Names] = {
    "mz": ("m/z", "Mass", "Mass (avg)"),
    "rt": ("Retention Time", "RT", "RT (avg)"),
    "identity": ("Compound Name",),
    "identifiers": ("CAS Number", "CAS ID"),
}
_AGILENT_MPP = TableLayout(
    "Agilent MPP",
    signature=("Compound", "Retention Time", "Mass"),
    columns=_AGILENT_COLUMNS,
    rt_unit=MINUTES,
    guesses_samples=True,
    zero="absent",
    placeholder=1.0,
    neutral_mass_columns=("Mass",),
    negative_mode=NegativeModeSign(column="Ionization mode", pattern="-$"),
)
_AGILENT_PROFINDER = TableLayout(
    "Agilent Profinder",
    columns=_AGILENT_COLUMNS,
    rt_unit=MINUTES,
    per_sample={"intensity": (r"\[Area\] (.+)", r"\[Height\] (.+)"), "rt": (r"\[RT\] (.+)",)},
    zero="absent",
    neutral_mass_columns=("Mass", "Mass (avg)"),
)
_AGILENT_FOR_GNPS = TableLayout(
    "Agilent export for GNPS",
    signature=("Compound Name", "CAS ID"),
    columns=_AGILENT_COLUMNS,
    rt_unit=MINUTES,
    guesses_samples=True,
    neutral_mass_columns=("Mass",),
)


# Programs for proteomics and targeted work.

_DINOSAUR = TableLayout(
    "Dinosaur or biosaur2",
    columns={
        "mz": ("mz",),
        "rt": ("rtApex",),
        "intensity": ("intensitySum", "intensityApex"),
        "charge": ("charge",),
        "mobility": ("im",),
        "id": ("feature_idx",),
    },
    rt_unit=MINUTES,
)
_MAXQUANT = TableLayout(
    "MaxQuant",
    signature=("Raw file",),
    columns={
        "mz": ("m/z",),
        "rt": ("Retention time",),
        "intensity": ("Intensity",),
        "charge": ("Charge",),
        "sample": ("Raw file",),
        "identity": ("Modified sequence", "Sequence"),
        "mobility": ("1/K0",),
    },
    rt_unit=MINUTES,
    zero="absent",
)
_FLASH_LFQ = TableLayout(
    "FlashLFQ peaks",
    signature=("File Name",),
    columns={
        "mz": ("Peak MZ",),
        "rt": ("Peak RT Apex",),
        "intensity": ("Peak intensity",),
        "sample": ("File Name",),
        "charge": ("Peak Charge",),
        "identity": ("Full Sequence", "Base Sequence"),
    },
    rt_unit=MINUTES,
    zero="absent",
)
_SKYLINE_COLUMNS: dict[str, Names] = {
    "mz": ("Precursor Mz",),
    "charge": ("Precursor Charge",),
    "ion": ("Precursor Adduct",),
    "identity": (
        "Peptide Modified Sequence",
        "Peptide",
        "Peptide Sequence",
        "Molecule",
        "Molecule Name",
    ),
    "rt": (
        "Best Retention Time",
        "Retention Time",
        "Peptide Retention Time",
        "Molecule Retention Time",
        "Mean Best Retention Time",
    ),
}
_SKYLINE_AREAS = ("Total Area MS1", "Total Area", "Area")
# One layout for each name that the column of the runs may have.
_SKYLINE_REPORTS = tuple(
    TableLayout(
        "Skyline report",
        signature=(run_column,),
        columns={**_SKYLINE_COLUMNS, "intensity": _SKYLINE_AREAS, "sample": (run_column,)},
        rt_unit=MINUTES,
        zero="absent",
        transition_intensities=("Area",),
    )
    for run_column in ("Replicate", "Replicate Name", "File Name")
)


def _pivoted_patterns(names: Names) -> Names:
    """Return patterns for Skyline's `<sample> <name>`, where a name may have lost its blanks.

    In its summary reports, `Sum` follows the sample, and a statistic stands in place of one.
    """
    patterns = []
    for name in names:
        title = name.replace(" ", " ?")
        patterns.append(
            rf"(?!(?:Mean|Stdev|Cv|Min|Max|Range) (?:Total|Best|Area))(.+?)(?: Sum)? {title}"
        )
    return tuple(patterns)


_SKYLINE_PIVOTED = TableLayout(
    "Skyline report, pivoted",
    columns=_SKYLINE_COLUMNS,
    rt_unit=MINUTES,
    per_sample={
        "intensity": _pivoted_patterns(_SKYLINE_AREAS),
        # The last of these names is that of all samples' mean.
        "rt": _pivoted_patterns(_SKYLINE_COLUMNS["rt"][:-1]),
    },
    zero="absent",
)


# Vendors' programs for GC-MS.

_CHROMATOF = TableLayout(
    "LECO ChromaTOF",
    signature=("Name",),
    columns={
        "mz": ("Quant Masses", "Quant Mass", "UniqueMass"),
        "intensity": ("Area", "Height"),
        "rt": ("R.T. (s)", "R.T. (min)", "1st Dimension Time (s)"),
        "identity": ("Name",),
        "spectrum": ("Spectra", "Spectrum"),
        "identifiers": ("CAS",),
        "sample": ("Sample",),
    },
    has_total_ion_peaks=True,
    no_identity=r"(Unknown|Peak|Analyte) ?\d*$",
)
# One layout for each name that the column of the peaks' numbers may have.
_SHIMADZU_TABLES = tuple(
    TableLayout(
        "Shimadzu GCMSsolution",
        signature=(number_column, "A/H"),
        columns={
            "mz": ("Mass",),
            "rt": ("Ret.Time",),
            "intensity": ("Area", "Height"),
            "identity": ("Name",),
            "identifiers": ("CAS #",),
        },
        rt_unit=MINUTES,
        has_total_ion_peaks=True,
        has_sections=True,
    )
    for number_column in ("Peak#", "ID#")
)


# The first layout that fits a header is used. So ours come first, and the plain ones last.
LAYOUTS = (
    CLUSTER_TABLE,
    CLUSTER_TABLE_WITHOUT_RTS,
    _OUR_WIDE,
    _OUR_LONG,
    _OUR_COMPONENTS,
    _MZMINE_LEGACY,
    _MZMINE_EDITED,
    _MZMINE_FULL,
    _MZMINE_WITHOUT_SAMPLES,
    METABOZEN,
    _XCMS_FEATURES,
    _XCMS_PEAKS,
    _MS_DIAL_ALIGNMENT,
    _MS_DIAL_PEAKS,
    _ASARI,
    _DINOSAUR,
    _TEXT_EXPORTER_FEATURES,
    _TEXT_EXPORTER_CONSENSUS,
    MZTAB,
    _MZMATCH,
    _MS_DIAL_GC_PEAKS,
    _PROGENESIS,
    _COMPOUND_DISCOVERER,
    _METABOSCAPE_FOR_GNPS,
    _AGILENT_MPP,
    _AGILENT_PROFINDER,
    _AGILENT_FOR_GNPS,
    _EL_MAVEN_GROUPS,
    _EL_MAVEN_PEAKS,
    _SLAW_MATRIX,
    _SLAW_PEAKS,
    _METABOLIGHTS,
    _MAXQUANT,
    _FLASH_LFQ,
    *_SKYLINE_REPORTS,
    _SKYLINE_PIVOTED,
    _CHROMATOF,
    *_SHIMADZU_TABLES,
    PLAIN_LIST,
    _WIDE_WITH_SUFFIX,
    PLAIN_WIDE,
)
