"""The table layouts that we read, as data. The first that fits a header is used."""

from dataclasses import replace

from msalign.io.tables.dialect import MINUTES, OURS, Dialect, Names
from msalign.io.units import SHORTEST_RUN_IN_SECONDS, TimeUnit

# A list of one run may well end early. A whole study that does is in minutes; XCMS writes seconds
# unless told otherwise, so it takes a shorter run to doubt that.
_ASSUMED = TimeUnit("s", "assumed")
_BY_RANGE = _ASSUMED._replace(minutes_up_to=SHORTEST_RUN_IN_SECONDS)
_XCMS_UNIT = _ASSUMED._replace(minutes_up_to=45)
_MZ_RT = {"mz": ("mz",), "rt": ("rt",)}
_OURS = _MZ_RT | {
    "charge": ("charge",),
    "mobility": ("ion_mobility",),
    "identity": ("identity",),
    "identifiers": ("identifiers",),
}
_XCMS = {
    "mz": ("mzmed", "mz"),
    "rt": ("rtmed", "rt"),
    "id": ("name", "peak.name", "variableMetadata", "feature_id", ""),
}
_MZMINE_ANNOTATIONS = ("preferred_annotation", "spectral_db_matches", "compound_db_identity")
_MS_DIAL = {
    "identity": ("Metabolite name", "Name", "Title"),
    "identifiers": ("INCHIKEY", "SMILES"),
    "ion": ("Adduct type", "Adduct ion name", "Adduct"),
    "mobility": ("Average mobility", "Mobility"),
    "spectrum": ("EI spectrum",),
}
_MS_DIAL_UNKNOWN = r"^(Unknown|null|(w/o MS2|no MS2|low score):.*)$"
_TIME_NAMES = ("rt", "retention time", "rtmed", "ret time", "rtime", "time")
_UNITS = ("", "s", "sec", "seconds", "in seconds", "min", "mins", "minutes", "in minutes", "ms")
_PLAIN = {
    "mz": ("mz", "mass to charge", "precursor m/z", "mzmed", "m/z meas."),
    "rt": tuple(f"{name} {unit}" for name in _TIME_NAMES for unit in _UNITS),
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
_WIDE = {
    **{role: _PLAIN[role] for role in ("mz", "rt", "identifiers")},
    "charge": ("charge",),
    "mobility": ("ion_mobility", "mobility"),
    "id": ("feature_id", "variable_id", "id", "Compound_ID", "name", "feature", "", "row_ID"),
    "identity": (*_PLAIN["identity"], "metabolite"),
    "ion": ("adduct", "best_ion", "Ions"),
}
_AGILENT: dict[str, Names] = {
    "mz": ("m/z", "Mass", "Mass (avg)"),
    "rt": ("Retention Time", "RT", "RT (avg)"),
}
_AGILENT |= {"identity": ("Compound Name",), "identifiers": ("CAS Number", "CAS ID")}
_SKYLINE = {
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
    ),
}
_SKYLINE_AREAS = ("Total Area MS1", "Total Area", "Area")
_SHIMADZU = {"mz": ("Mass",), "rt": ("Ret.Time",), "intensity": ("Area", "Height")}
_SHIMADZU |= {"identity": ("Name",), "identifiers": ("CAS #",)}
PLAIN = Dialect("plain table", (), _PLAIN, _ASSUMED, generic=True)
PLAIN_WIDE = Dialect("plain wide table", (), _WIDE, _BY_RANGE, is_wide=True, generic=True)
# Tried last, and only where no position is needed.
NAMES_ONLY = Dialect("table of names", (), {}, is_wide=True, generic=True)

METABOZEN = Dialect(
    "MetaboZen",
    ("name",),
    {"id": ("name",), "mz": ("mzmed",), "rt": ("rtmed",)},
    _ASSUMED,
    per_sample={"rt": ("rt_(.+)",), "mz": ("mz_(.+)",), "filled": ("filled_(.+)",)},
    zero="measured",
)
# MetaboZen's result, and cluster's.
_CLUSTERED = replace(
    METABOZEN,
    name="table of clusters",
    signature=("name", "cluster_id", "parent_peak", "clust_size"),
    columns={
        **_OURS,
        **METABOZEN.columns,
        "quality": ("quality",),
        "ion": ("best_ion",),
    },
    rt_unit=OURS,
    may_be_text=("charge", "quality", "mobility"),
)
# Without RT columns, a marker tells where the samples start.
UNTIMED_CLUSTERS = replace(
    _CLUSTERED,
    name="table of clusters without RTs",
    signature=(*_CLUSTERED.signature, "intensity_mean"),
    samples_after=("aligned_features_n",),
)
METABOZEN_LAYOUTS = (UNTIMED_CLUSTERS, _CLUSTERED, METABOZEN)
MZTAB = Dialect(
    "mzTab-M",
    (),
    {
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
    tags=("SFH", "SMF", "MTD", "COM", "SMH", "SML", "SEH", "SME"),
    polarity=("", r"scan_polarity.*MS:1000129"),
    sample_names=r"MTD\tassay\[(\d+)\]\t([^\t]+)",
)

DIALECTS = (
    _CLUSTERED,
    UNTIMED_CLUSTERS,
    Dialect(
        "msalign wide table",
        ("group", "aligned_features_n"),
        _OURS | {"id": ("group",), "quality": ("quality",), "ion": ("best_ion",)},
        OURS,
        samples_after=("aligned_features_n",),
        zero="measured",
    ),
    Dialect(
        "msalign long table",
        ("group", "sample", "row"),
        _OURS
        | {name: (name,) for name in ("group", "sample", "intensity", "adduct", "filled")}
        | {"id": ("feature_id",), "quality": ("quality",)},
        OURS,
        may_be_text=("quality",),
    ),
    Dialect(
        "msalign component table",
        ("component",),
        {"id": ("component",), "mz": ("model_mz",), "rt": ("rt",), "spectrum": ("spectrum",)}
        | {
            "intensity": ("area", "height"),
            "identity": ("identity", "name"),
            "recorded_mz": ("recorded_mz",),
        },
        OURS,
    ),
    Dialect(
        "MZmine legacy export",
        (),
        {
            "mz": ("row m/z",),
            "rt": ("row retention time",),
            "id": ("row ID",),
            "charge": ("row charge",),
            "mobility": ("row ion mobility",),
            "ion": ("best ion",),
            "identity": ("row identity (main ID)", "row identity"),
        },
        MINUTES,
        per_sample={
            "intensity": ("(.+) Peak area", "(.+) Peak height"),
            "mz": ("(.+) (?:Peak|Feature) m.z",),
            "rt": ("(.+) (?:Peak|Feature) RT",),
            "charge": ("(.+) (?:Peak|Feature) charge",),
            "filled": ("(.+) (?:Peak|Feature) status",),
        },
        zero="absent",
    ),
    Dialect(
        "MZmine full export",
        (),
        _MZ_RT
        | {
            "id": ("id",),
            "charge": ("charge",),
            "mobility": ("ion_mobility",),
            "ion": ("ion_identities:ion_identities",),
            "identity": tuple(f"{kind}:compound_name" for kind in _MZMINE_ANNOTATIONS),
            "identifiers": tuple(
                f"{kind}:{key}" for kind in _MZMINE_ANNOTATIONS for key in ("inchi", "smiles")
            ),
        },
        MINUTES,
        per_sample={
            "intensity": ("datafile[:.](.+)[:.]area", "datafile[:.](.+)[:.]height"),
            "mz": ("datafile[:.](.+)[:.]mz",),
            "rt": ("datafile[:.](.+)[:.]rt",),
            "charge": ("datafile[:.](.+)[:.]charge",),
            "mobility": ("datafile[:.](.+)[:.]ion_mobility",),
            "filled": ("datafile[:.](.+)[:.]feature_state",),
        },
    ),
    Dialect(
        "MZmine full export without samples",
        ("rt_range:min",),
        _PLAIN,
        MINUTES,
    ),
    METABOZEN,
    Dialect(
        "XCMS features",
        ("npeaks",),
        _XCMS | {"ion": ("best ion", "adduct")},
        _XCMS_UNIT,
        is_wide=True,
        samples_after=("npeaks",),
        counts_within="npeaks",
    ),
    Dialect(
        "XCMS peaks",
        ("mzmin", "rtmin"),
        _XCMS | {"intensity": ("into", "maxo"), "sample": ("sample",), "filled": ("is_filled",)},
        _ASSUMED,
    ),
    Dialect(
        "MS-DIAL alignment",
        ("Alignment ID",),
        _MS_DIAL
        | {"id": ("Alignment ID",), "mz": ("Average Mz", "Quant mass")}
        | {"rt": ("Average Rt(min)",)},
        MINUTES,
        is_wide=True,
        samples_after=("MS/MS spectrum", "EI spectrum"),
        statistics=("Average", "Stdev"),
        zero="absent",
        no_identity=_MS_DIAL_UNKNOWN,
    ),
    Dialect(
        "MS-DIAL peak list",
        ("PeakID",),
        _MS_DIAL
        | {"id": ("PeakID",), "mz": ("Precursor m/z",), "rt": ("RT (min)",)}
        | {"intensity": ("Area", "Height")},
        MINUTES,
        no_identity=_MS_DIAL_UNKNOWN,
    ),
    Dialect(
        "asari",
        ("id_number",),
        {"id": ("id_number",), "mz": ("mz",), "rt": ("rtime",)},
        is_wide=True,
        samples_after=("detection_counts", "snr"),
        zero="absent",
    ),
    Dialect(
        "Dinosaur or biosaur2",
        (),
        {"mz": ("mz",), "rt": ("rtApex",), "intensity": ("intensitySum", "intensityApex")}
        | {"charge": ("charge",), "mobility": ("im",), "id": ("feature_idx",)},
        MINUTES,
    ),
    Dialect(
        "TextExporter features",
        (),
        _MZ_RT | {name: (name,) for name in ("intensity", "charge", "quality")},
        tags=("#FEATURE", "FEATURE"),
    ),
    Dialect(
        "TextExporter consensus",
        (),
        {name: (f"{name}_cf",) for name in ("mz", "rt", "charge", "quality")}
        | {"ion": ("best ion",)},
        per_sample={name: (rf"{name}_(\d+)",) for name in ("intensity", "mz", "rt", "charge")},
        tags=("#CONSENSUS", "CONSENSUS"),
        sample_names=r"MAP\t(\d+)\t([^\t]+)",
    ),
    MZTAB,
    Dialect(
        "mzMatch",
        ("peakID",),
        {"id": ("peakID",), "mz": ("mass",), "rt": ("rt",), "intensity": ("intensity",)},
    ),
    Dialect(
        "MS-DIAL GC peak list",
        (),
        _MS_DIAL
        | {"mz": ("Model ion mz",), "rt": ("RT (min)",), "spectrum": ("Spectrum",)}
        | {"intensity": ("Model ion area", "Model ion height")},
        MINUTES,
        no_identity=_MS_DIAL_UNKNOWN,
    ),
    Dialect(
        "Progenesis QI",
        (),
        {
            "mz": ("m/z",),
            "rt": ("Retention time (min)",),
            "charge": ("Charge",),
            "id": ("Compound",),
        }
        | {
            "identity": ("Accepted Description", "Sequence"),
            "identifiers": ("Accepted Compound ID",),
        },
        MINUTES,
        is_wide=True,
        samples_under=("Raw abundance", "Normalised abundance", "Normalized abundance"),
        zero="absent",
    ),
    Dialect(
        "Compound Discoverer",
        (),
        {"mz": ("m/z", "Calc. MW", "Molecular Weight"), "rt": ("RT [min]",)}
        | {"identity": ("Name",), "ion": ("Reference Ion",)},
        MINUTES,
        per_sample={
            role: tuple(rf"{title}[:.] (.+?)(?: [(.]F\d+[).])?" for title in titles)
            for role, titles in (
                ("intensity", ["Area", r"Norm\. Area"]),
                ("filled", ["Gap Status", "Gap Fill Status"]),
            )
        },
        # By its text or its code: a full gap, or any of the ways to fill one.
        filled_mark=r"full gap|filled by.*|imputed.*|re-.*|3|4|8|16|32|64|128|256|512|\d{4}",
        neutral=("Calc. MW", "Molecular Weight"),
    ),
    Dialect(
        "MetaboScape export for GNPS",
        ("FEATURE_ID", "ADDUCT"),
        {"mz": ("PEPMASS",), "rt": ("RT",), "id": ("FEATURE_ID",), "ion": ("ADDUCT",)}
        | {"identity": ("NAME_METABOSCAPE", "NAME")},
        _BY_RANGE,
        is_wide=True,
        zero="absent",
        neutral=("PEPMASS",),
    ),
    Dialect(
        "Agilent MPP",
        ("Compound", "Retention Time", "Mass"),
        _AGILENT,
        MINUTES,
        is_wide=True,
        zero="absent",
        placeholder=1.0,
        neutral=("Mass",),
        polarity=("Ionization mode", "-$"),
    ),
    Dialect(
        "Agilent Profinder",
        (),
        _AGILENT,
        MINUTES,
        per_sample={"intensity": (r"\[Area\] (.+)", r"\[Height\] (.+)"), "rt": (r"\[RT\] (.+)",)},
        zero="absent",
        neutral=("Mass", "Mass (avg)"),
    ),
    Dialect(
        "Agilent export for GNPS",
        ("Compound Name", "CAS ID"),
        _AGILENT,
        MINUTES,
        is_wide=True,
        neutral=("Mass",),
    ),
    Dialect(
        "El-MAVEN groups",
        ("groupId",),
        {"mz": ("medMz",), "rt": ("medRt",), "id": ("groupId",), "identity": ("compound",)}
        | {"ion": ("adductName",)},
        MINUTES,
        is_wide=True,
        samples_after=("ms2Purity", "parent"),
        zero="absent",
        no_identity=r"[\d.]+@[\d.]+$",
    ),
    Dialect(
        "El-MAVEN peaks",
        ("groupId", "sample"),
        {"mz": ("peakMz",), "rt": ("rt",), "intensity": ("peakArea", "peakIntensity")}
        | {"group": ("groupId",), "sample": ("sample",), "identity": ("compound",)},
        MINUTES,
        zero="absent",
    ),
    Dialect(
        "SLAW data matrix",
        ("clique", "main_peak"),
        _MZ_RT | {"ion": ("annotation", "annotations")},
        MINUTES,
        per_sample={"intensity": ("intensity (.+)", "height (.+)", "quant (.+)")},
    ),
    Dialect(
        "SLAW peaks", ("right_on_left_assymetry",), _MZ_RT | {"intensity": ("intensity",)}, MINUTES
    ),
    Dialect(
        "MetaboLights MAF",
        ("taxid",),
        {
            "mz": ("mass_to_charge",),
            "rt": ("retention_time",),
            "identifiers": ("database_identifier",),
        }
        | {"identity": ("metabolite_identification", "description")},
        _BY_RANGE,
        is_wide=True,
        no_identity="unknown",
    ),
    Dialect(
        "MaxQuant",
        ("Raw file",),
        {
            "mz": ("m/z",),
            "rt": ("Retention time",),
            "intensity": ("Intensity",),
            "charge": ("Charge",),
        }
        | {
            "sample": ("Raw file",),
            "identity": ("Modified sequence", "Sequence"),
            "mobility": ("1/K0",),
        },
        MINUTES,
        zero="absent",
    ),
    Dialect(
        "FlashLFQ peaks",
        ("File Name",),
        {"mz": ("Peak MZ",), "rt": ("Peak RT Apex",), "intensity": ("Peak intensity",)}
        | {
            "sample": ("File Name",),
            "charge": ("Peak Charge",),
            "identity": ("Full Sequence", "Base Sequence"),
        },
        MINUTES,
        zero="absent",
    ),
    *(
        Dialect(
            "Skyline report",
            (run,),
            _SKYLINE | {"intensity": _SKYLINE_AREAS, "sample": (run,)},
            MINUTES,
            zero="absent",
            transitions=("Area",),
        )
        for run in ("Replicate", "Replicate Name", "File Name")
    ),
    Dialect(
        "Skyline report, pivoted",
        (),
        _SKYLINE,
        MINUTES,
        per_sample={
            role: tuple(f"(.+?) {name.replace(' ', ' ?')}" for name in names)
            for role, names in (("intensity", _SKYLINE_AREAS), ("rt", _SKYLINE["rt"]))
        },
        zero="absent",
    ),
    Dialect(
        "LECO ChromaTOF",
        ("Name",),
        {"mz": ("Quant Masses", "Quant Mass", "UniqueMass"), "intensity": ("Area", "Height")}
        | {"rt": ("R.T. (s)", "R.T. (min)", "1st Dimension Time (s)"), "identity": ("Name",)}
        | {"spectrum": ("Spectra", "Spectrum"), "identifiers": ("CAS",), "sample": ("Sample",)},
        has_total_ion_peaks=True,
        no_identity=r"(Unknown|Peak|Analyte) ?\d*$",
    ),
    *(
        Dialect(
            "Shimadzu GCMSsolution",
            columns,
            _SHIMADZU,
            MINUTES,
            has_total_ion_peaks=True,
            has_sections=True,
        )
        for columns in (("Peak#", "A/H"), ("ID#", "A/H"))
    ),
    PLAIN,
    Dialect(
        "table of `<sample> intensity`, as from SLAW",
        (),
        _WIDE,
        _BY_RANGE,
        per_sample={"intensity": ("(.+) intensity",)},
    ),
    PLAIN_WIDE,
)
