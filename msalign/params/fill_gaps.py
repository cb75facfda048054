"""fill-gaps' parameters."""

from dataclasses import dataclass

from msalign.params.common import TABLE_FORMATS, AlignerSettings, MemorySettings, SchedulerSettings
from msalign.params.declaration import AUTO, option, output, section


@dataclass(frozen=True)
class FillGapsParameters:
    min_snr: float = option(2.0, "A peak must be this many times the noise.", minimum=0)
    mz_tol_ppm: float = option(
        AUTO,
        "How far a trace's points may be from its m/z.",
        minimum=0,
        automatic=True,
        advanced=True,
    )
    rt_tol: float = option(
        AUTO,
        "How far an apex may be from where it is expected, in seconds.",
        minimum=0,
        automatic=True,
        advanced=True,
    )
    masses: str = option(
        "auto",
        "Whether the runs' masses are nominal.",
        choices=("auto", "nominal", "accurate"),
        advanced=True,
    )


@dataclass(frozen=True)
class FillGapsSettings(SchedulerSettings, MemorySettings, AlignerSettings):
    in_: tuple[str, ...] = option(
        (), "An aligned result: consensusXML, or a long or wide table.", file="input", required=True
    )
    raw: tuple[str, ...] = option(
        (),
        "The samples' centroided runs, in any order: mzML, mzXML, ANDI netCDF or JCAMP-DX. "
        "It is needed unless the column `file` of -samples has their paths.",
        file="input",
    )
    out_gaps: str = output("Each cell that stays empty, with the reason.", *TABLE_FORMATS)
    algorithm: FillGapsParameters = section(FillGapsParameters(), "The method")
