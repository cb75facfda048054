"""hier-align's parameters."""

from dataclasses import dataclass

from msalign.errors import IllegalParameter
from msalign.params.common import AlignerSettings
from msalign.params.declaration import Parameter, option, output, section


@dataclass(frozen=True)
class DriftParameters:
    enabled: bool = option(False, "Correct RT drift from confident spectral matches first.")
    rt_tol: float = option(60.0, "The largest drift, in seconds.", minimum=0)
    min_cosine: float = option(0.9, "Lowest similarity of such a match.", minimum=0, maximum=1)


@dataclass(frozen=True)
class HierAlignParameters:
    mode: str = option(
        "classic",
        "MZmine's rows; or fuller ones, with the drift and the noise allowed for, for which "
        "rt_tol is a hint.",
        choices=("classic", "adaptive"),
    )
    linkage: str = option(
        "average",
        "The distance of two clusters.",
        choices=("single", "complete", "average", "median"),
    )
    mz_tol: float = option(0.5, "How far apart matching ions may be.", minimum=0)
    mz_weight: float = option(0.7, "Weight of spectral similarity.", minimum=0)
    rt_tol: float = option(6.0, "Largest RT difference within a row, in seconds.", minimum=0)
    rt_weight: float = option(0.3, "Weight of RT closeness.", minimum=0)
    min_score: float = option(
        0.7, "A pair must score above this; the best is the sum of the weights.", minimum=0
    )
    require_same_quantifier: bool = option(False, "Model ions must agree within mz_tol.")
    quantifier_mz: str = option(
        "", "Ions to quantify on if a row has them, such as 174, 218.", joins_lists=True
    )
    name: str = option("Aligned feature list", "The result's name.", advanced=True)
    warp: DriftParameters = section(DriftParameters(), "RT drift correction")

    def __post_init__(self) -> None:
        # Parsed now, so that a bad value is refused before any work.
        self.preferred_quantifiers()
        if not self.rt_tol:
            raise IllegalParameter("rt_tol must be above 0")
        if not self.mz_weight and not self.rt_weight:
            raise IllegalParameter("mz_weight and rt_weight are both 0; one must count")

    def preferred_quantifiers(self) -> list[float]:
        """Return the m/z values of `quantifier_mz`."""
        ion = Parameter(default=0.0, help="", key="quantifier_mz", minimum=0)
        items = self.quantifier_mz.replace(",", " ").split()
        return [float(str(ion.parse(item, "parameters"))) for item in items]


@dataclass(frozen=True)
class HierAlignSettings(AlignerSettings):
    out_msp: str = output("Each row's consensus spectrum.", "msp")
    out_cdt: str = output("The dendrogram, with a .gtr beside it.", "cdt", "txt")
    algorithm: HierAlignParameters = section(HierAlignParameters(), "The method")

    def idle_keys(self) -> dict[str, str]:
        if self.algorithm.mode == "adaptive":
            keys = ("linkage", "rt_weight", "min_score", "warp:enabled", "warp:min_cosine")
            return {f"algorithm:{key}": "in adaptive mode" for key in keys}
        return {} if self.algorithm.warp.enabled else {"algorithm:warp:": "without warp:enabled"}
