"""To which inputs -rt_unit applies when it serves several."""

import os
import threading
from pathlib import Path

import pandas as pd
import pytest

import msalign
from tests.builders import feature, feature_xml, rows_of

HEADERS = {
    "plain": "mz,rt,area",
    "seconds": "mz,rt (s),area",
    "minutes": "mz,rt (min),area",
    "ms": "mz,rt (ms),area",
    "mzmine": "row m/z,row retention time,{0}1.mzML Peak area,{0}2.mzML Peak area",
    "wide": "mz,rt,{0}1,{0}2",
    "ours": "mz,rt,group,aligned_features_n,{0}1,{0}2",
}


def text_of(name, kind, mz, rt):
    if kind == "xml":
        return feature_xml(feature(rt=rt, mz=mz))
    if kind == "mgf":
        return f"BEGIN IONS\nPEPMASS={mz}\nRTINSECONDS={rt}\n{mz} 9\nEND IONS\n"
    header = HEADERS[kind].format(name)
    rest = "1,2,5000,6000" if kind == "ours" else ",".join(["5000"] * (header.count(",") - 1))
    return f"{header}\n{mz},{rt},{rest}\n"


def write(inputs):
    """Write files such as `plain 20`, each with one feature at that RT and an m/z of its own."""
    names = []
    for number, (kind, rt) in enumerate(map(str.split, inputs.split(", ")), 1):
        name = "abcdef"[number - 1]
        names.append(name + {"xml": ".featureXML", "mgf": ".mgf"}.get(kind, ".csv"))
        Path(names[-1]).write_text(text_of(name, kind, 100 * number + 0.5, rt))
    return names


def rts_by_mz(path):
    return [rt for _, rt in sorted({(float(r["mz"]), float(r["rt"])) for r in rows_of(path)})]


CASES = [
    # It would change nothing else, so it overrules the layout or the statement.
    ("mzmine 250.1, mzmine 251.3", "s", [250.1, 251.3]),
    ("minutes 250, mzmine 251", "s", [250, 251]),
    ("seconds 200, seconds 201", "min", [12000, 12060]),
    ("mzmine 250, ours 251", "s", [250, 251]),
    # It changes an input that is in doubt, and then leaves the others alone.
    ("seconds 300, plain 5", "min", [300, 300]),
    ("plain 1200, plain 20", "min", [1200, 1200]),
    ("seconds 300, wide 5", "min", [300, 300]),
    ("mzmine 140, mzmine 8400", "s", [8400, 8400]),
    # One input has its unit anyway. It overrules those that then fit.
    ("mzmine 250, plain 251", "s", [250, 251]),
    ("mzmine 250, xml 251", "s", [250, 251]),
    ("mzmine 20, plain 1200", "s", [1200, 1200]),
    ("mzmine 100, plain 200", "s", [6000, 200]),
    ("mzmine 140, plain 8400", "s", [8400, 8400]),
    ("seconds 300, mzmine 5", "min", [300, 300]),
    ("ms 300000, plain 300", "s", [300, 300]),
    # These formats fix their unit.
    ("xml 200, mzmine 200", "min", [200, 12000]),
    ("mgf 200, seconds 201", "min", [200, 12060]),
]


@pytest.mark.parametrize(("inputs", "flag", "seconds"), CASES)
def test_the_inputs_that_the_flag_reaches(cli, inputs, flag, seconds):
    names = write(inputs)
    log = cli("join-align -in", *names, "-out o.csv -out_long l.csv -rt_unit", flag).log
    assert rts_by_mz("o.csv") == rts_by_mz("l.csv") == seconds
    assert [line for line in log.splitlines() if "warning:" in line and "mixed" not in line] == []
    assert ("were mixed" in log) == (max(seconds) > 30 * min(seconds))
    assert msalign.read_features(names[::-1], rt_unit=flag).rt.tolist() == seconds[::-1]
    lines = cli("info", *names, "-rt_unit", flag).out.splitlines()
    shown = [float(line.split()[1]) for line in lines if line.startswith("  RT:")]
    assert shown == seconds
    assert [line for line in lines if not line.startswith(" ")] == names


@pytest.mark.parametrize("where", ["-max_memory 1K -threads 2", "-scheduler local"])
def test_on_disk_and_on_dask(cli, where):
    names = write("seconds 200, seconds 201, ours 12120")
    with open(names[0], "a") as file:
        file.writelines(f"{500 + n / 10},200,9\n" for n in range(6000))
    log = cli("join-align -in", *names, "-out o.csv -out_long l.csv -rt_unit min", where).log
    assert "temporary files" in log or "local" in where
    assert rts_by_mz("o.csv") == rts_by_mz("l.csv") == [12000, 12060, 12120] + [12000] * 6000


def test_a_pipe_is_read_once(cli):
    write("mzmine 250")
    os.mkfifo("b.csv")
    text = text_of("b", "mzmine", 200.5, 251)
    threading.Thread(target=Path("b.csv").write_text, args=[text], daemon=True).start()
    cli("join-align -in b.csv a.csv -out o.csv -rt_unit s -strict")
    assert rts_by_mz("o.csv") == [250, 251]


def test_a_later_step_and_frames(cli):
    write("mzmine 250")
    cli("curate -in a.csv -out o.csv -rt_unit s -strict")
    assert rts_by_mz("o.csv") == [250]
    frames = [
        pd.DataFrame({"mz": [100.5], name: [rt], "area": [9]})
        for name, rt in (("rt (s)", 300), ("rt", 5))
    ]
    assert msalign.read_features(frames, rt_unit="min").rt.tolist() == [300, 300]
    assert msalign.read_features(frames[:1], rt_unit="min").rt.tolist() == [18000]


def test_a_table_that_is_read_already_has_no_say(cli):
    first, second = write("plain 5, mzmine 250")
    table = msalign.read_features(first, rt_unit="min")
    assert msalign.read_features([table, second], rt_unit="s").rt.tolist() == [300, 250]


def test_info_says_how_the_unit_was_decided(cli):
    out = cli("info", *write("mzmine 250, mzmine 251"), "-rt_unit s").out
    assert out.count("seconds, by -rt_unit") == 2
    out = cli("info", *write("mzmine 20, plain 1200"), "-rt_unit s").out
    assert "minutes, by its layout" in out


def test_an_odd_result_and_an_idle_flag_draw_warnings(cli):
    log = cli("join-align -in", *write("mzmine 20, mzmine 21"), "-out o.csv -rt_unit s").log
    assert rts_by_mz("o.csv") == [20, 21]
    assert "warning: a.csv: RTs end at 20, and are read as seconds" in log
    log = cli("join-align -in", *write("xml 200, xml 201"), "-out o.csv -rt_unit min").log
    assert rts_by_mz("o.csv") == [200, 201]
    assert "warning: -rt_unit has no effect on a.featureXML" in log


def test_sparing_a_table_that_the_flag_would_fit_draws_a_warning(cli):
    log = cli("join-align -in", *write("mzmine 350, mzmine 370"), "-out o.csv -rt_unit s").log
    assert rts_by_mz("o.csv") == [21000, 370]
    assert "warning: -rt_unit has no effect on a.csv (minutes, by its layout)" in log
