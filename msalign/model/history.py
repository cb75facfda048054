"""The record of the steps that made a result."""

from collections.abc import Mapping
from typing import NamedTuple

from msalign.model.identifications import Node
from msalign.version import VERSION

_PARAMETER = "parameter: "


class ProcessingStep(NamedTuple):
    """One run of a program, in the terms of consensusXML's dataProcessing."""

    software: str
    version: str
    # UserParam elements. Those that are settings have OpenMS's prefix in their names.
    params: tuple[Node, ...] = ()
    actions: tuple[str, ...] = ("Feature grouping",)
    # Empty if it is not known, or is the time at which the result is written.
    completed: str = ""

    @classmethod
    def of_tool(cls, tool: str, parameters: Mapping[str, str]) -> "ProcessingStep":
        """Make the record of one of our tools, in this version."""
        return cls(f"msalign {tool}".strip(), VERSION).with_parameters(parameters)

    def with_parameters(self, parameters: Mapping[str, str]) -> "ProcessingStep":
        """Return the step with these parameters in place of its own."""
        params = tuple(
            Node("UserParam", {"type": "string", "name": _PARAMETER + key, "value": value})
            for key, value in parameters.items()
        )
        return self._replace(params=params)

    @property
    def parameters(self) -> dict[str, str]:
        return {
            param.attributes["name"].removeprefix(_PARAMETER): param.attributes["value"]
            for param in self.params
        }

    @property
    def method_parameters(self) -> dict[str, str]:
        """The parameters, without the `algorithm:` that only the command line's have."""
        return {key.removeprefix("algorithm:"): value for key, value in self.parameters.items()}
