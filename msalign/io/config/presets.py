"""The presets that ship in the package: YAML files with a section for each tool that they suit."""

from pathlib import Path

_PRESET_FOLDER = Path(__file__).parents[2] / "data" / "presets"


def preset_names() -> tuple[str, ...]:
    """Return the names that `-preset` accepts, in alphabetical order."""
    return tuple(sorted(path.stem for path in _PRESET_FOLDER.glob("*.yaml")))


def preset_path(name: str) -> str:
    return str(_PRESET_FOLDER / f"{name}.yaml")
