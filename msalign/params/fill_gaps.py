"""fill-gaps' parameters."""

from dataclasses import dataclass

from msalign.params.common import AlignerSettings, MemorySettings, SchedulerSettings
from msalign.params.declaration import AUTO, option, section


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
        (), "An aligned result: consensusXML or a long table.", file="input", required=True
    )
    raw: tuple[str, ...] = option(
        (),
        "The samples' centroided runs, in any order: mzML, mzXML, ANDI netCDF or JCAMP-DX.",
        file="input",
        required=True,
    )
    algorithm: FillGapsParameters = section(FillGapsParameters(), "The method")
