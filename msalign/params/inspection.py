"""Parameters of the commands that only look at files."""

from dataclasses import dataclass

from msalign.params.common import ReadingSettings, ReportSettings
from msalign.params.declaration import AUTO, option


@dataclass(frozen=True)
class InspectionSettings(ReadingSettings):
    samples: str = option("", "A sample sheet, which names a table's samples.", file="input")


@dataclass(frozen=True)
class InfoSettings(InspectionSettings):
    in_: tuple[str, ...] = option(
        (), "Any inputs; -in may be left out.", file="input", required=True
    )


@dataclass(frozen=True)
class ExplainSettings(ReportSettings, InspectionSettings):
    in_: str = option("", "An aligner's result, best as consensusXML.", file="input", required=True)
    mz: float = option(AUTO, "The m/z to look at.", minimum=0, required=True)
    rt: float = option(AUTO, "The RT to look at, in seconds.", required=True)
    mz_window: float = option(0.02, "How far to look in m/z.", minimum=1e-9)
    rt_window: float = option(120.0, "How far to look in RT, in seconds.", minimum=1e-9)
