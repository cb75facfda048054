"""curate's parameters."""

from dataclasses import dataclass

from msalign.params.common import TABLE_FORMATS, AlignerSettings, MatrixSettings, MemorySettings
from msalign.params.declaration import AUTO, option, output, section


@dataclass(frozen=True)
class CurateParameters:
    blank_fold: float = option(
        0.0, "Drop a row whose samples are under this multiple of the blanks; 0 is off.", minimum=0
    )
    min_presence: float = option(
        0.0,
        "Keep a row that is detected in this share of any class; 0 is off.",
        minimum=0,
        maximum=1,
    )
    drift: str = option(
        "auto",
        "Correct drift and batches on the QCs; auto does so as far as the sheet allows.",
        choices=("auto", "on", "off"),
    )
    span: float = option(
        AUTO, "The share of a batch's QCs in each local fit.", minimum=0, maximum=1, automatic=True
    )
    dilution: str = option(
        "off",
        "Even out dilution: by probabilistic quotients, or by the sheet's Normalization factors.",
        choices=("off", "pqn", "sheet"),
    )
    max_rsd: float = option(
        0.0,
        "Drop a row whose held-out QCs vary by more than this, such as 0.3; 0 is off.",
        minimum=0,
        maximum=2,
    )
    qc_classes: str = option(
        "QC, pool", "The classes or types of the QCs, in any case.", joins_lists=True
    )
    blank_classes: str = option("blank", "Those of the blanks.", joins_lists=True)
    presence_of: str = option(
        "detected",
        "What counts for min_presence: detected values, or all measured ones, filled or not.",
        choices=("detected", "measured"),
    )
    presence_in_qcs: bool = option(
        False, "Let the QCs keep a row for min_presence, as a class does."
    )
    min_class_size: int = option(
        1, "A class with fewer runs cannot keep a row by itself for min_presence.", minimum=1
    )
    min_detections: int = option(
        0, "Drop a row that is detected in fewer samples and QCs than this; 0 is off.", minimum=0
    )
    find_failed_runs: bool = option(
        True, "Find the runs that have failed, and leave them out of every fit and statistic."
    )
    internal_standards: str = option(
        "",
        "Normalise to these rows, each given by its name or as m/z@RT, with the RT in seconds.",
        joins_lists=True,
    )
    standard_mz_tol: float = option(
        10.0, "How far a standard may be from its m/z, in ppm.", minimum=0, advanced=True
    )
    standard_rt_tol: float = option(
        10.0, "How far it may be from its RT, in seconds.", minimum=0, advanced=True
    )
    centre_batches: bool = option(
        False, "Even out the batches on their samples, in a study without QCs."
    )
    max_d_ratio: float = option(
        0.0,
        "Drop a row whose QCs' SD is above this share of the samples', such as 0.5; 0 is off.",
        minimum=0,
    )


@dataclass(frozen=True)
class CurateSettings(MatrixSettings, MemorySettings, AlignerSettings):
    in_: tuple[str, ...] = option(
        (), "An aligned result, or any table with a column per sample.", file="input", required=True
    )
    out_dropped: str = output("Each dropped row, with the reason.", *TABLE_FORMATS)
    algorithm: CurateParameters = section(CurateParameters(), "The steps")

    def idle_keys(self) -> dict[str, str]:
        idle = {}
        if not self.out_matrix and not self.out_metaboanalyst:
            idle["impute"] = "without -out_matrix or -out_metaboanalyst"
        if self.algorithm.drift == "off":
            idle["algorithm:span"] = "with drift off"
        return idle
