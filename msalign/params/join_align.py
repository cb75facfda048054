"""join-align's parameters."""

from dataclasses import dataclass

from msalign.errors import IllegalParameter
from msalign.params.common import CohortSettings
from msalign.params.declaration import option, section

# A spectrum's peak has the weight mz^a * intensity^b. These are (a, b) under their usual names.
PEAK_WEIGHTS = {
    "none": (0.0, 1.0),
    "SQRT": (0.0, 0.5),
    "MassBank": (2.0, 0.5),
    "NIST11": (1.3, 0.53),
    "NIST_GC": (3.0, 0.6),
}


@dataclass(frozen=True)
class IsotopeParameters:
    enabled: bool = option(False, "Compare isotope patterns. A missing pattern passes.")
    mz_tol_abs: float = option(0.002, "m/z half-width for isotopes.", minimum=0, advanced=True)
    mz_tol_ppm: float = option(5.0, "The same in ppm; the wider counts.", minimum=0, advanced=True)
    min_intensity: float = option(0.0, "Ignore isotopes below this.", minimum=0, advanced=True)
    min_score: float = option(0.0, "Lowest score, in percent.", minimum=0, maximum=100)
    weight: float = option(0.0, "Weight with which that score adds to a pair's.", minimum=0)


@dataclass(frozen=True)
class SpectraParameters:
    enabled: bool = option(False, "Compare spectra. Missing MS2 fails; missing MS1 passes.")
    ms_level: int = option(2, "Which scans to compare; above 2, every pair passes.", minimum=1)
    min_cosine: float = option(0.7, "Lowest similarity.", minimum=0, maximum=1)
    mz_tol_abs: float = option(0.001, "m/z half-width for peaks.", minimum=0, advanced=True)
    mz_tol_ppm: float = option(10.0, "The same in ppm; the wider counts.", minimum=0, advanced=True)
    function: str = option(
        "weighted", "The kind of cosine.", choices=("weighted", "composite"), advanced=True
    )
    weights: str = option(
        "MassBank",
        "The powers of m/z and intensity in a peak's weight.",
        choices=tuple(PEAK_WEIGHTS),
        former_choices={"NIST GC": "NIST_GC"},
        advanced=True,
    )
    unmatched: str = option(
        "keep_all",
        "Whose unpaired peaks count against the similarity.",
        choices=("keep_all", "keep_none", "keep_base", "keep_incoming"),
        advanced=True,
    )
    precursor_mz_tol: float = option(
        0.01, "m/z half-width for giving a scan to a feature.", minimum=0, advanced=True
    )
    precursor_rt_tol: float = option(
        12.0, "RT half-width for giving a scan to a feature, in seconds.", minimum=0, advanced=True
    )


@dataclass(frozen=True)
class WarpSwitch:
    enabled: bool = option(False, "Correct RT drift first, as kd-link's adaptive mode does.")


@dataclass(frozen=True)
class JoinAlignParameters:
    mz_tol_abs: float = option(0.0015, "m/z half-width.", minimum=0)
    mz_tol_ppm: float = option(5.0, "The same in ppm; the wider counts.", minimum=0, maximum=1e5)
    mz_weight: float = option(3.0, "Weight of m/z; 0 also drops its window.", minimum=0)
    rt_tol: float = option(12.0, "RT half-width, in rt_tol_unit.", minimum=0)
    rt_tol_unit: str = option("s", "Seconds, or percent of the RT.", choices=("s", "percent"))
    rt_weight: float = option(1.0, "Weight of RT; 0 also drops its window.", minimum=0)
    mobility_tol: float = option(0.0, "Half-width in the data's unit; 0 is off.", minimum=0)
    mobility_weight: float = option(1.0, "Weight of mobility; 0 is off too.", minimum=0)
    mobility_key: str = option(
        "", "The meta value or column with the mobility; empty tries the usual ones.", advanced=True
    )
    order: str = option(
        "sequential",
        "Inputs in turn against running means (MZmine 2), or against the largest remaining list, "
        "whatever the input order (current MZmine).",
        choices=("sequential", "base_list"),
    )
    require_same_charge: bool = option(False, "Keep different known charges apart.")
    require_same_id: bool = option(False, "Keep conflicting identities apart.")
    name: str = option("Aligned feature list", "The result's name.", advanced=True)
    warp: WarpSwitch = section(WarpSwitch(), "RT drift correction")
    isotopes: IsotopeParameters = section(IsotopeParameters(), "The isotope pattern filter")
    spectra: SpectraParameters = section(SpectraParameters(), "The spectral similarity filter")

    def __post_init__(self) -> None:
        if not self.mz_weight and not self.rt_weight:
            raise IllegalParameter("mz_weight and rt_weight are both 0; one must count")


@dataclass(frozen=True)
class JoinAlignSettings(CohortSettings):
    algorithm: JoinAlignParameters = section(JoinAlignParameters(), "The method")

    def idle_keys(self) -> dict[str, str]:
        method = self.algorithm
        idle = {}
        if not method.isotopes.enabled:
            idle["algorithm:isotopes:"] = "without isotopes:enabled"
        if not method.spectra.enabled and not self.out_mgf:
            for key in ("spectra", "algorithm:spectra:"):
                idle[key] = "without spectra:enabled or -out_mgf"
        if not method.mobility_tol:
            idle["algorithm:mobility_weight"] = "without mobility_tol"
        return idle
