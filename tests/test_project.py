"""The manual and the layout of the source."""

import ast
import os
import re
import subprocess
import sys
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import msalign
from benchmarks.make_demo import write_demo
from docs.generate import generated
from tests.builders import rows_of

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A part may import those of earlier layers only.
LAYERS = (
    "errors version",
    "params model",
    "runtime",
    "core",
    "io tools report",
    "api cli",
    "__init__ __main__",
)


def imports():
    for path in (ROOT / "msalign").rglob("*.py"):
        own = path.relative_to(ROOT / "msalign").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0)
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = ((prefix + alias.name).split(".") for alias in node.names)
                yield from ((own, name[1:]) for name in names if name[0] == "msalign")


def test_imports_point_one_way_and_no_tool_imports_another():
    layer = {part: index for index, parts in enumerate(LAYERS) for part in parts.split()}
    found = list(imports())
    assert len(found) > 500
    for own, other in found:
        assert own[0] == other[0] or layer[other[0]] < layer[own[0]], (own, other)
        assert not own[0] == other[0] == "tools" or own[1] == other[1], (own, other)


def test_no_modules_import_each_other_in_a_circle():
    def module(parts):
        path = ROOT.joinpath("msalign", *parts)
        found = path.is_dir() or path.with_suffix(".py").exists()
        return tuple(parts) if found else module(parts[:-1])

    needs = defaultdict(set)
    for importer, imported in imports():
        needs[tuple(part for part in importer if part != "__init__")].add(module(imported))
    assert len(list(TopologicalSorter(needs).static_order())) > 150


def test_no_two_classes_have_one_name():
    paths = (path for path in (ROOT / "msalign").rglob("*.py") if path.parent.name != "api")
    texts = (path.read_text("utf-8") for path in paths)
    names = Counter(name for text in texts for name in re.findall(r"(?m)^class _?(\w+)", text))
    assert [name for name, count in names.items() if count > 1] == []


def test_each_constant_has_its_own_line():
    several = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "msalign").rglob("*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple)
    ]
    assert several == []


def test_every_logger_comes_from_get_logger():
    """Any other would hide its warnings from -strict. Setting a library's level is harmless."""
    plain = [
        f"{path.relative_to(ROOT)}:{number}"
        for path in (ROOT / "msalign").rglob("*.py")
        if path != ROOT / "msalign/runtime/log.py"
        for number, line in enumerate(path.read_text("utf-8").splitlines(), 1)
        if re.search(r"\bgetLogger\b(?!\([^()]*\)\.setLevel\()", line)
    ]
    assert plain == []


def test_the_manual_and_the_tools_name_modules_that_exist():
    package = ROOT / "msalign"
    for name in re.findall(
        r"`([\w/]+/\w+\.py)`", (ROOT / "docs/architecture.md").read_text("utf-8")
    ):
        assert (package / name).exists() or (ROOT / name).exists(), name
    for tool in (package / "tools").glob("*/__init__.py"):
        overview = ast.get_docstring(ast.parse(tool.read_text("utf-8")))
        modules = [path.stem for path in tool.parent.glob("[a-z]*.py")]
        assert [name for name in modules if f"`{name}" not in overview] == [], tool.parent.name


def test_generated_files_are_current():
    files = generated()
    assert set((ROOT / "configs").iterdir()) <= set(files)
    for path, text in files.items():
        assert path.read_text("utf-8") == text, "run make docs"


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / (target or page.name)
            assert path.exists(), (page, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
                assert anchor in [title.lower().replace(" ", "-") for title in titles], (
                    page,
                    anchor,
                )


def test_the_manual_names_every_export():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in msalign.__all__ if f"`{name}" not in text] == []


def test_the_manual_s_commands_run(tmp_path):
    """Every `sh` and `python` block, in the pages' order. `bash` blocks need a cluster or make."""
    write_demo(tmp_path / "demo")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shells = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}
    for page in PAGES:
        for kind, code in re.findall(r"```(sh|python)\n(.*?)```", page.read_text("utf-8"), re.S):
            done = subprocess.run(
                [*shells[kind], code],
                cwd=tmp_path,
                env=os.environ | {"PATH": path},
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, f"{page.name}: {code}{done.stderr}"
    # The GC runs hold six pairs of compounds.
    assert [row["aligned_features_n"] for row in rows_of(tmp_path / "compounds.csv")] == ["3"] * 12
