"""cluster's parameters, under the names that MetaboZen gives them."""

from dataclasses import dataclass, fields

from msalign.params.common import TABLE_FORMATS, MatrixSettings, MemorySettings, TableSettings
from msalign.params.declaration import option, output, section


@dataclass(frozen=True)
class LabelParameters:
    mz_tol_abs: float = option(0.002, "How far a mass difference may be off.", minimum=0)
    mz_tol_ppm: float = option(5.0, "The same in ppm; the wider counts.", minimum=0)


@dataclass(frozen=True)
class ClusterParameters:
    alpha: float = option(0.25, "Weight of the RT term.", minimum=0, maximum=1e6)
    tau: float = option(4.0, "The RT term's decay scale, in seconds.", minimum=0)
    frac_peaks: float = option(0.8, "Share of a subtree that must co-elute.", minimum=0, maximum=1)
    rt_1sWindow: float = option(5.0, "Half-width of co-elution, in seconds.", minimum=0)
    cluster_outlier_1sWidth: float = option(
        3.0, "Members further from the leader are split off, in seconds.", minimum=0
    )
    parent_mz_check_intensity_frac: float = option(
        0.6, "Abundance ratio that lets a heavier ion become the parent.", minimum=0
    )
    recursive_clustering: bool = option(True, "Cluster the parents again until nothing merges.")
    recursive_safety_limit: int = option(100, "Most extra rounds.", minimum=1)
    mode: str = option(
        "exact",
        "MetaboZen's clusters; the same in blocks along RT, which gives others; or much better "
        "ones, by what the table itself teaches.",
        choices=("exact", "fast", "adaptive"),
    )
    block_size: int = option(1000, "Features per block in fast mode.", minimum=2, advanced=True)
    labels: LabelParameters = section(LabelParameters(), "Naming ions, with -polarity")


@dataclass(frozen=True)
class ClusterSettings(MatrixSettings, MemorySettings, TableSettings):
    in_: tuple[str, ...] = option(
        (), "One aligned table: consensusXML, MetaboZen's, or another.", file="input", required=True
    )
    out: tuple[str, ...] = output(
        "Results with a row per feature, each in the format of its extension.",
        "consensusXML",
        *TABLE_FORMATS,
        several=True,
    )
    out_parents: str = output("The parents' rows alone.", *TABLE_FORMATS)
    out_cdt: str = output("The dendrogram, with a .gtr beside it.", "cdt", "txt")
    rules: str = option("", "Your own rules for naming ions.", file="input", advanced=True)
    algorithm: ClusterParameters = section(ClusterParameters(), "The method")

    def idle_keys(self) -> dict[str, str]:
        idle = {} if self.out_matrix else {"impute": "without -out_matrix"}
        if self.algorithm.mode == "adaptive":
            keys = (field.name for field in fields(self.algorithm) if field.name != "mode")
            return idle | {f"algorithm:{key}": "in adaptive mode" for key in keys}
        if self.polarity == "unknown":
            idle["algorithm:labels:"] = "without -polarity"
        if self.algorithm.mode != "fast":
            idle["algorithm:block_size"] = "outside fast mode"
        return idle
