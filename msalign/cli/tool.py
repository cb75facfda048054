"""What a subcommand declares, and what it gets to work with."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from msalign.io.files.outputs import Outputs

if TYPE_CHECKING:
    from msalign.io.files.scratch import Scratch
    from msalign.runtime.workers import Workers


@dataclass(frozen=True)
class Job:
    """One run. Its inputs exist, and its declared outputs are reserved."""

    workers: "Workers"
    outputs: Outputs
    scratch: "Scratch"
    # The settings to record in the results.
    parameters: dict[str, str]
    # Asks whether there are Dask workers that see the scratch folder.
    shares_scratch: Callable[[], bool]


@dataclass(frozen=True)
class Tool:
    """A subcommand."""

    name: str
    summary: str
    example: str
    # A dataclass of parameters that extends CommonSettings.
    settings: type
    # Imports what it needs itself, so that help does not wait for NumPy.
    run: Callable[[Any, Job], None]
    # The flag that words before any flag belong to.
    positional: str = ""
    # The TOPP tool whose INI files it reads.
    replaces: str = ""
    # Keys of the replaced tool that mean nothing here.
    obsolete_keys: tuple[str, ...] = ()
    # Whether it ignored unknown keys, so that its users' files may hold any.
    tolerates_foreign_keys: bool = False
    # Whether it was called by the replaced tool's name.
    stands_in: bool = False

    @property
    def command(self) -> list[str]:
        """The words that start the tool."""
        return [self.replaces] if self.stands_in else ["msalign", self.name]
