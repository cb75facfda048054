"""kd-link's parameters, under the names that FeatureLinkerUnlabeledKD gives them."""

from dataclasses import dataclass

from msalign.errors import IllegalParameter
from msalign.params.common import CohortSettings
from msalign.params.declaration import is_auto, option, section
from msalign.params.lowess import LowessParameters


@dataclass(frozen=True)
class WarpParameters:
    enabled: bool = option(True, "Correct RT drift before linking. Results keep the original RTs.")
    rt_tol: float = option(100.0, "RT half-width for finding anchors, in seconds.", minimum=0)
    mz_tol: float = option(5.0, "m/z half-width for finding anchors, in mz_unit.", minimum=0)
    max_pairwise_log_fc: float = option(
        0.5, "Largest abs(log10 intensity ratio) that joins two features; negative allows any."
    )
    min_rel_cc_size: float = option(
        0.5, "Smallest anchor, as a share of the inputs.", minimum=0, maximum=1
    )
    max_nr_conflicts: int = option(
        0, "Repeats of a sample allowed in an anchor; -1 allows any.", minimum=-1
    )


@dataclass(frozen=True)
class LinkParameters:
    rt_tol: float = option(
        30.0, "RT half-width for linking, in seconds.", minimum=0, automatic=True
    )
    mz_tol: float = option(
        10.0, "m/z half-width for linking, in mz_unit.", minimum=0, automatic=True
    )
    charge_merging: str = option(
        "With_charge_zero",
        "Charges that may join a centre: its own, also unknown (0), or any.",
        choices=("Identical", "With_charge_zero", "Any"),
        former_choices={"None": "Identical", "Zero": "With_charge_zero", "All": "Any"},
    )
    adduct_merging: str = option(
        "Any",
        "Adducts that may join a centre: its own, also unknown, or any.",
        choices=("Identical", "With_unknown_adducts", "Any"),
        former_choices={"None": "Identical", "Unknowns": "With_unknown_adducts", "All": "Any"},
    )
    mobility_tol: float = option(
        3.0, "In adaptive mode, how far ion mobilities may differ, in percent; 0 is off.", minimum=0
    )


@dataclass(frozen=True)
class DistanceTerm:
    exponent: float = option(
        1.0, "Power of the scaled difference; 0 drops the term.", minimum=0, advanced=True
    )
    weight: float = option(1.0, "Weight of the term; 0 drops it.", minimum=0, advanced=True)


@dataclass(frozen=True)
class IntensityTerm(DistanceTerm):
    log_transform: str = option(
        "enabled",
        "Compare log(intensity + 1) instead of intensity.",
        choices=("enabled", "disabled"),
        advanced=True,
    )


@dataclass(frozen=True)
class KdLinkParameters:
    mode: str = option(
        "classic",
        "OpenMS's groups; or more accurate ones, from a model that is learned from the data, for "
        "which the link tolerances are hints.",
        choices=("classic", "adaptive"),
    )
    mz_unit: str = option("ppm", "Unit of both m/z tolerances.", choices=("ppm", "Da"))
    nr_partitions: int = option(
        100, "A hint for splitting the work along m/z; never changes the groups.", minimum=1
    )
    warp: WarpParameters = section(WarpParameters(), "Finding anchors for the RT correction")
    link: LinkParameters = section(LinkParameters(), "Which features may share a group")
    distance_RT: DistanceTerm = section(DistanceTerm(), "The RT term of the distance")
    distance_MZ: DistanceTerm = section(DistanceTerm(exponent=2.0), "The m/z term of the distance")
    distance_intensity: IntensityTerm = section(
        IntensityTerm(), "The intensity term of the distance"
    )
    LOWESS: LowessParameters = section(LowessParameters(), "The curve of the RT correction")

    def __post_init__(self) -> None:
        if self.mode == "classic" and (is_auto(self.link.rt_tol) or is_auto(self.link.mz_tol)):
            raise IllegalParameter("a tolerance of auto needs -algorithm:mode adaptive")
        if self.mz_unit == "ppm" and (self.link.mz_tol >= 1e6 or self.warp.mz_tol >= 1e6):
            raise IllegalParameter("an m/z tolerance in ppm must be below one million")


@dataclass(frozen=True)
class KdLinkSettings(CohortSettings):
    trafo_out: tuple[str, ...] = option(
        (),
        "The RT warps: one .trafoXML file per input, or one folder to hold them.",
        recorded=False,
    )
    design: str = option(
        "", "An OpenMS experimental design; only runs of one fraction are linked.", file="input"
    )
    keep_subelements: bool = option(
        False, "Write the samples inside consensusXML inputs, not one sample per input."
    )
    algorithm: KdLinkParameters = section(KdLinkParameters(), "The method")

    def idle_keys(self) -> dict[str, str]:
        idle = {} if self.out_mgf else {"spectra": "without -out_mgf"}
        warping = ["warp:rt_tol", "warp:mz_tol", "warp:max_", "warp:min_", "LOWESS:"]
        if self.algorithm.mode == "adaptive":
            keys = [*warping, "distance_", "nr_partitions"]
            return idle | {f"algorithm:{key}": "in adaptive mode" for key in keys}
        if not self.algorithm.warp.enabled:
            idle |= {f"algorithm:{key}": "without warp:enabled" for key in warping}
        return idle | {"algorithm:link:mobility_tol": "in classic mode"}
