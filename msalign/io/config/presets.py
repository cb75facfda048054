"""The presets that ship in the package. Each has a section for every tool that it suits."""

from pathlib import Path

_FOLDER = Path(__file__).parents[2] / "data" / "presets"


def preset_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.yaml")))


def preset_path(name: str) -> str:
    return str(_FOLDER / f"{name}.yaml")
