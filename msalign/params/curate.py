"""curate's parameters."""

from dataclasses import dataclass

from msalign.params.common import TABLE_FORMATS, AlignerSettings, MemorySettings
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
        "Correct drift and batches on the QCs; auto does so if the sheet has QCs and an order.",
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


@dataclass(frozen=True)
class CurateSettings(MemorySettings, AlignerSettings):
    in_: tuple[str, ...] = option(
        (), "An aligned result, or any table with a column per sample.", file="input", required=True
    )
    out_dropped: str = output("Each dropped row, with the reason.", *TABLE_FORMATS)
    algorithm: CurateParameters = section(CurateParameters(), "The steps")

    def idle_keys(self) -> dict[str, str]:
        return {"algorithm:span": "with drift off"} if self.algorithm.drift == "off" else {}
