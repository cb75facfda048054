"""-report, on studies with a known fault, and in a real browser."""

import base64
import contextlib
import io
import os
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from lxml import html
from matplotlib.image import imread

from benchmarks.make_demo import write_demo
from msalign.cli.main import main

MARKUP = "<img src=x onerror=alert(1)>&amp;$x_$"


def write_study(samples=6, features=400, rt_noise=1.0, change=lambda index, mz, rt: (mz, rt)):
    rng = np.random.default_rng(0)
    mz, rt = np.linspace(100, 900, features), rng.uniform(60, 1200, features)
    for index in range(samples):
        own = mz * (1 + rng.normal(0, 5e-7, features)), rt + rng.normal(0, rt_noise, features)
        columns = np.column_stack([*change(index, *own), np.full(features, 1e4)])
        np.savetxt(f"s{index}.csv", columns, "%.6f", ",", header="mz,rt,intensity", comments="")
    return "-in " + " ".join(f"s{index}.csv" for index in range(samples))


def findings(path="r.html", kind="<li[^>]*>"):
    return unescape("\n".join(re.findall(kind + "(.*?)</li>", Path(path).read_text("utf-8"))))


def concerns(path="r.html"):
    return findings(path, '<li class="concern">')


@pytest.mark.parametrize("tool", ["kd-link", "kd-link -algorithm:mode adaptive", "join-align"])
def test_a_sound_study_raises_no_concern_and_a_shifted_sample_is_named(cli, tool):
    cli(tool, write_study(), "-out o.csv -report r.html")
    assert not concerns()
    assert "400 rows: 400 have every sample" in findings()
    spoiled = write_study(change=lambda index, mz, rt: (mz + 0.3 * (index == 4), rt))
    cli(tool, spoiled, "-out o.csv -report r.html")
    assert set(re.findall(r"s\d", concerns())) == {"s4"}


def test_a_tolerance_that_cuts_into_the_scatter_is_named_with_the_split_rows(cli):
    cli("join-align", write_study(rt_noise=4), "-algorithm:rt_tol 5 -out o.csv -report r.html")
    assert "The RT tolerance of 5 s cuts into the scatter" in concerns()
    assert "look split" in findings()
    assert "m/z tolerance" not in concerns()


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        (
            lambda i, mz, rt: (mz * (1 + 4.5e-6 * (i == 2)), rt),
            "",
            r"mass offset.*s2 \(\+4\.\d ppm",
        ),
        (lambda i, mz, rt: (mz, rt + 200 * (i == 2)), "", "without an RT correction.*s2"),
        (
            lambda i, mz, rt: (mz * (1 + 1e-4 * i * (rt < 300)), rt),
            "-algorithm:link:mz_tol 600",
            "far wider",
        ),
    ],
)
def test_the_cause_is_named(cli, change, flags, cause):
    cli("kd-link", write_study(change=change), flags, "-out o.csv -report r.html")
    assert re.search(cause, concerns())


def test_explain_draws_the_neighbourhood(cli):
    cli("kd-link", write_study(), "-out o.consensusXML")
    cli("explain o.consensusXML -mz 102 -rt 600 -mz_window 3 -rt_window 900 -report r.html")
    page = html.parse("r.html")
    assert len(page.xpath("//details[2]//tr")) == 1 + 3 * 6
    assert "Green: group" in page.findtext(".//figcaption")


def test_a_thousand_samples_stay_small(cli):
    cli("join-align", write_study(1000, 60), "-out o.csv -report r.html")
    assert "60 rows" in findings()
    assert Path("r.html").stat().st_size < 10e6


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """Every tool's report, each with a sample whose name is markup."""

    def report(tool, inputs, flags):
        assert (
            main([tool, "-in", *map(str, inputs), *flags.split(), "-report", f"{tool}.html"]) == 0
        )

    write_demo(folder := tmp_path_factory.mktemp("pages"))
    with contextlib.chdir(folder):
        odd = Path("s0000.featureXML").rename(f"{MARKUP}.featureXML")
        for tool in ("kd-link", "join-align"):
            report(tool, [odd, *Path().glob("s*.featureXML")], "-out o.csv")
        report("cluster", ["o.csv"], "-out c.csv")
        Path("gc/run1.mzML").rename(f"gc/{MARKUP}.mzML")
        report("gc-deconv", Path("gc").iterdir(), "-out_dir parts")
        report("hier-align", Path("parts").glob("*.msp"), "-out h.csv")
    return {path.stem: path for path in folder.glob("*.html")}


def check_page(tool, text):
    page = html.fromstring(text)
    assert page.findtext(".//h1") == f"msalign {tool}"
    assert page.findtext(".//h2") == "Findings"
    assert not page.xpath("//script | //link | //*[@onerror] | //*[@href]")
    assert MARKUP in page.xpath("//td/text()") or tool == "cluster"
    sources = page.xpath("//@src")
    assert len(sources) >= 2
    for source in sources:
        pixels = imread(io.BytesIO(base64.b64decode(source.removeprefix("data:image/png;base64,"))))
        # Axes and labels are grey, so colour means that data were drawn.
        assert (np.ptp(pixels[..., :3], axis=2) > 0.1).sum() > 50


def test_every_tool_writes_a_self_contained_page(pages):
    assert len(pages) == 5
    for tool, path in pages.items():
        check_page(tool, path.read_text("utf-8"))


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_markup_in_names_as_text(pages, tmp_path):
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    # Chromium refuses to start its sandbox as root.
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    for tool, path in pages.items():
        shown = subprocess.run(
            ["chromium", *flags, path.as_uri()], capture_output=True, text=True, timeout=120
        )
        check_page(tool, shown.stdout)
