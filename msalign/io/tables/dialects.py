"""The table layouts that we read, as data. The first whose signature fits a header is used.

Column names are compared without case, blanks and punctuation.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

Names = tuple[str, ...]

# What a column can be. `-columns` takes the same words.
NUMBER_ROLES = ("mz", "rt", "intensity", "charge", "mobility", "quality")
TEXT_ROLES = ("id", "sample", "group", "identity", "identifiers", "ion", "adduct", "spectrum")
FIRST_SAMPLE = "first_sample"


@dataclass(frozen=True)
class Dialect:
    name: str
    # Columns that must all be there, besides m/z and RT.
    signature: Names
    # For each role, its column's possible names; the first that is there is used.
    columns: Mapping[str, Names]
    rt_unit: str = "s"
    # Columns that rule the dialect out.
    excluded: Names = ()
    # For each role, patterns for a sample's own column. The group in them is the sample. Without
    # patterns for the intensity, it is in the column that has the sample's name.
    per_sample: Mapping[str, Names] = field(default_factory=dict)
    # Without such patterns: the samples' intensities follow this column, apart from `trailing`.
    samples_after: Names = ()
    trailing: Names = ()
    # One count per class stands before the samples; together they are at most this column.
    counts_within: str = ""
    # Columns with one of these words in the line above the header are statistics, not samples.
    statistics: Names = ()
    zero_is_absent: bool = False
    # With several kinds of lines: the first cell of the header, of its data lines, and of other
    # lines that have no `#` header of their own.
    tags: Names = ()
    # A pattern for the other lines, joined by tabs, that gives a sample's key and name.
    sample_names: str = ""
    # A pattern for what is no identity, or stands before one.
    no_identity: str = ""
    # Whether the unit is only assumed, so that RTs which look like minutes draw a warning.
    unit_assumed: bool = False
    # Whether `-columns` can stand in for its columns. Others must be recognisable without it.
    generic: bool = False


_MZ_RT = {"mz": ("mz",), "rt": ("rt",)}
_OURS = _MZ_RT | {
    "charge": ("charge",),
    "mobility": ("ion_mobility",),
    "identity": ("identity",),
    "identifiers": ("identifiers",),
}
_XCMS = {"mz": ("mzmed", "mz"), "rt": ("rtmed", "rt"), "id": ("name", "feature_id", "")}
_MZMINE_ANNOTATIONS = ("preferred_annotation", "spectral_db_matches", "compound_db_identity")
_MS_DIAL = {
    "identity": ("Metabolite name", "Name", "Title"),
    "identifiers": ("INCHIKEY", "SMILES"),
    "ion": ("Adduct type", "Adduct ion name", "Adduct"),
    "mobility": ("Average mobility", "Mobility"),
    "spectrum": ("EI spectrum",),
}
_MS_DIAL_UNKNOWN = r"^(Unknown|null|(w/o MS2|no MS2|low score):.*)$"
_PLAIN = {
    "mz": ("mz", "mass to charge", "precursor m/z"),
    "rt": ("rt", "retention time", "rt (s)", "rt (sec)", "retention time (s)"),
    "intensity": ("intensity", "area", "peak area", "height", "peak height", "into", "abundance"),
    "charge": ("charge", "z"),
    "mobility": ("ion_mobility", "mobility", "im"),
    "quality": ("quality",),
    "id": ("feature_id", "id"),
    "sample": ("sample",),
    "identity": ("identity", "compound", "compound name"),
    "identifiers": ("identifiers", "InChIKey", "InChI", "SMILES"),
    "adduct": ("adduct",),
    "spectrum": ("spectrum",),
}
PLAIN = Dialect("plain table", (), _PLAIN, unit_assumed=True, generic=True)

DIALECTS = (
    Dialect(
        "msalign wide table",
        ("group", "aligned_features_n"),
        _OURS | {"id": ("group",), "quality": ("quality",), "ion": ("best_ion",)},
        samples_after=("aligned_features_n",),
    ),
    Dialect(
        "msalign long table",
        ("group", "sample", "row"),
        _OURS
        | {name: (name,) for name in ("group", "sample", "intensity", "adduct")}
        | {"id": ("feature_id",)},
    ),
    Dialect(
        "msalign component table",
        ("component",),
        {"id": ("component",), "mz": ("model_mz",), "rt": ("rt",), "spectrum": ("spectrum",)}
        | {"intensity": ("area", "height"), "identity": ("identity", "name")},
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
        "min",
        per_sample={
            "intensity": ("(.+) Peak area", "(.+) Peak height"),
            "mz": ("(.+) (?:Peak|Feature) m.z",),
            "rt": ("(.+) (?:Peak|Feature) RT",),
            "charge": ("(.+) (?:Peak|Feature) charge",),
        },
        zero_is_absent=True,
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
        "min",
        per_sample={
            "intensity": ("datafile[:.](.+)[:.]area", "datafile[:.](.+)[:.]height"),
            "mz": ("datafile[:.](.+)[:.]mz",),
            "rt": ("datafile[:.](.+)[:.]rt",),
            "charge": ("datafile[:.](.+)[:.]charge",),
            "mobility": ("datafile[:.](.+)[:.]ion_mobility",),
        },
    ),
    Dialect(
        "MZmine full export without samples",
        ("rt_range:min",),
        _PLAIN,
        "min",
    ),
    Dialect(
        "MetaboZen",
        ("name",),
        {"id": ("name",), "mz": ("mzmed",), "rt": ("rtmed",)},
        per_sample={"rt": ("rt_(.+)",), "mz": ("mz_(.+)",)},
    ),
    Dialect(
        "XCMS features",
        ("npeaks",),
        _XCMS,
        samples_after=("npeaks",),
        trailing=("peakidx", "ms_level", "isotopes", "adduct", "pcgroup", "metlin", "filled"),
        counts_within="npeaks",
    ),
    Dialect(
        "XCMS peaks",
        ("mzmin", "rtmin"),
        _XCMS | {"intensity": ("into", "maxo"), "sample": ("sample",)},
    ),
    Dialect(
        "MS-DIAL alignment",
        ("Alignment ID",),
        _MS_DIAL
        | {"id": ("Alignment ID",), "mz": ("Average Mz", "Quant mass")}
        | {"rt": ("Average Rt(min)",)},
        "min",
        samples_after=("MS/MS spectrum", "EI spectrum"),
        statistics=("Average", "Stdev"),
        zero_is_absent=True,
        no_identity=_MS_DIAL_UNKNOWN,
    ),
    Dialect(
        "MS-DIAL peak list",
        ("PeakID",),
        _MS_DIAL
        | {"id": ("PeakID",), "mz": ("Precursor m/z",), "rt": ("RT (min)",)}
        | {"intensity": ("Area", "Height")},
        "min",
        no_identity=_MS_DIAL_UNKNOWN,
    ),
    Dialect(
        "asari",
        ("id_number",),
        {"id": ("id_number",), "mz": ("mz",), "rt": ("rtime",)},
        samples_after=("detection_counts", "snr"),
        zero_is_absent=True,
    ),
    Dialect(
        "Dinosaur or biosaur2",
        (),
        {"mz": ("mz",), "rt": ("rtApex",), "intensity": ("intensitySum", "intensityApex")}
        | {"charge": ("charge",), "mobility": ("im",), "id": ("feature_idx",)},
        "min",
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
        {name: (f"{name}_cf",) for name in ("mz", "rt", "charge", "quality")},
        per_sample={name: (rf"{name}_(\d+)",) for name in ("intensity", "mz", "rt", "charge")},
        tags=("#CONSENSUS", "CONSENSUS"),
        sample_names=r"MAP\t(\d+)\t([^\t]+)",
    ),
    Dialect(
        "mzTab-M",
        (),
        {"id": ("SMF_ID",), "mz": ("exp_mass_to_charge",), "rt": ("retention_time_in_seconds",)}
        | {"charge": ("charge",), "ion": ("adduct_ion",)},
        per_sample={"intensity": (r"abundance_assay\[(\d+)\]",)},
        tags=("SFH", "SMF", "MTD", "COM", "SMH", "SML", "SEH", "SME"),
        sample_names=r"MTD\tassay\[(\d+)\]\t([^\t]+)",
    ),
    Dialect(
        "mzMatch",
        ("peakID",),
        {"id": ("peakID",), "mz": ("mass",), "rt": ("rt",), "intensity": ("intensity",)},
    ),
    PLAIN,
    Dialect(
        "plain table in minutes",
        (),
        _PLAIN | {"rt": ("rt (min)", "retention time (min)", "rt (minutes)")},
        "min",
        # With these, `rtmin` is the start of a peak.
        excluded=("rtmax", "rt"),
        generic=True,
    ),
)
