"""gc-deconv's parameters."""

import re
from dataclasses import dataclass

from msalign.errors import IllegalParameter, quoted
from msalign.params.common import TABLE_FORMATS, ReportSettings, SchedulerSettings
from msalign.params.declaration import AUTO, option, output, section

COMPONENT_FORMATS = ("consensusXML", *TABLE_FORMATS, "msp", "mgf")
# One m/z, or two with a hyphen or an en dash between them.
_MZ_RANGE = re.compile(r"(?P<low>\d+(?:\.\d*)?)(?:\s*[-\u2013]\s*(?P<high>\d+(?:\.\d*)?))?")


@dataclass(frozen=True)
class PickingParameters:
    masses: str = option(
        "auto", "Whether m/z values are rounded to units.", choices=("auto", "nominal", "accurate")
    )
    mz_tol_ppm: float = option(
        20.0,
        "Half-width of an accurate-mass trace, to which 0.002 Da is added.",
        minimum=0.1,
        maximum=1e4,
    )
    noise: float = option(AUTO, "The noise level, as an intensity.", minimum=0, automatic=True)
    min_snr: float = option(4.0, "Lowest ion peak, in multiples of the noise.", minimum=0)
    peak_width: float = option(
        AUTO, "A typical peak's width at half height, in seconds.", minimum=0, automatic=True
    )


@dataclass(frozen=True)
class GcDeconvParameters:
    min_cluster_distance: float = option(
        AUTO,
        "Apexes this near, in seconds, are neighbours; auto follows the scan interval.",
        minimum=0,
        automatic=True,
    )
    min_cluster_size: int = option(3, "Neighbours that a core peak of an RT group has.", minimum=0)
    min_cluster_intensity: float = option(
        AUTO,
        "An RT group's tallest peak must beat this; auto is 20 times the noise of a raw run.",
        minimum=0,
        automatic=True,
    )
    find_shared_peaks: bool = option(False, "Bar peaks that look shared from being models.")
    min_edge_to_height: float = option(
        0.3, "A peak is shared if an end is this high.", minimum=0, maximum=1
    )
    min_delta_to_height: float = option(
        0.2, "A peak is shared if its ends differ this much.", minimum=0, maximum=1
    )
    min_sharpness: float = option(0.0, "Lowest sharpness of a model, per scan.", minimum=0)
    shape_tolerance: float = option(
        25.0, "Widest angle between profiles of one shape, in degrees.", minimum=0, maximum=90
    )
    model_peak: str = option(
        "intensity", "What a model has most of.", choices=("sharpness", "intensity", "mz")
    )
    exclude_mz: str = option("", "Ions that are never models, such as 1-50, 73.", joins_lists=True)
    refine: bool = option(
        True, "For raw runs: average each model over its ions and free it of its neighbours."
    )
    suffix: str = option("", "Appended to the result's name, and to file names in -out_dir.")
    mzmine_quirks: bool = option(False, "Restore MZmine's defects, and switch refine off.")
    peaks: PickingParameters = section(PickingParameters(), "Finding ion peaks in a raw run")

    def __post_init__(self) -> None:
        # Parsed now, so that a bad value is refused before any work.
        self.excluded_ranges()

    def excluded_ranges(self) -> list[tuple[float, float]]:
        """Return the lowest and highest m/z of each item of `exclude_mz`."""
        items = [item.strip() for item in re.split("[,;]", self.exclude_mz)]
        return [_mz_range(item) for item in items if item]


def _mz_range(text: str) -> tuple[float, float]:
    if match := _MZ_RANGE.fullmatch(text):
        low = float(match["low"])
        high = float(match["high"] or match["low"])
        if low <= high:
            return low, high
    raise IllegalParameter(f"exclude_mz: {quoted(text)} is not like 73 or 40-60")


@dataclass(frozen=True)
class GcDeconvSettings(SchedulerSettings, ReportSettings):
    in_: tuple[str, ...] = option(
        (),
        "Runs: mzML, mzXML, ANDI netCDF or JCAMP-DX; or their ion peaks as consensusXML, "
        "featureXML or TSV.",
        file="input",
        required=True,
    )
    raw: tuple[str, ...] = option((), "For featureXML inputs: each one's raw run.", file="input")
    out: tuple[str, ...] = output(
        "Results of a single run, each in the format of its extension.",
        *COMPONENT_FORMATS,
        several=True,
    )
    out_dir: str = option("", "A folder for each run's results.", recorded=False)
    out_formats: tuple[str, ...] = option(
        ("consensusXML", "csv", "msp"), "What to write into -out_dir.", recorded=False
    )
    algorithm: GcDeconvParameters = section(GcDeconvParameters(), "The method")
