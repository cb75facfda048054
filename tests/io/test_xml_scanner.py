"""The compiled scanner against real parsers: expat alone, and libxml2."""

import io
import os
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from msalign.errors import InputCorrupt
from msalign.io.files.source import Source
from msalign.io.xml import layout, records
from msalign.io.xml.markup import escaped
from tests.builders import feature, feature_xml, identification_run, param, peptide

LAYOUTS = layout.layouts(["Group", "dc_charge_adducts"], subordinates=True)
RICH = (
    '<quality dim="0">0.0</quality><overallquality>1.5e-3</overallquality><charge>-2</charge>\n'
    '<convexhull nr="0"><pt x="1.5" y="2" /><pt x="3" y="4"/></convexhull>'
    f"<subordinate>{feature('f_9_8', 1, 2, 3, param('Group', 'inner'))}</subordinate>"
    f"{peptide('PEPK', inside=param('Group', 'hit'))}{param('Group', 'a&amp;b &lt;é')}"
    f"{param('other', '[1, 2]')}\n"
)
FEATURES = feature_xml(
    feature("f_1", inside=RICH),
    feature("f_18446744073709551615", "1248.329999999999927", "5e2", "2.59179e07"),
    feature("f_3", inside=param("dc_charge_adducts", "H1")),
    header=identification_run("P1"),
).encode()
# Features with one markup, which are read by comparison with the first.
ALIKE = feature_xml(
    *(
        feature(
            f"f_{n}", n + 0.5, inside=f"<charge>{n}</charge>" + param("Group", n) + param("x", n)
        )
        for n in range(4)
    )
).encode()
CONSENSUS = (
    '<?xml version="1.0" encoding="ISO-8859-1"?>\n<consensusXML><mapList count="1">'
    '<map id="0" name="a"/></mapList><consensusElementList>\n'
    + "".join(
        f'<consensusElement id="e_{n}" quality="0.5" charge="1">\r\n\t<centroid rt="1.5" mz="2" '
        'it="3e2"/><groupedElementList><element map="0" id="5" rt="1" mz="2.25" it="3" charge="1"/>'
        f"</groupedElementList>{peptide('K')}{param('Group', 'é')}</consensusElement>\n"
        for n in range(3)
    )
    + "</consensusElementList></consensusXML>"
).encode("latin-1")
SPLINTERS = [
    *(bytes([byte]) for byte in b"<>/\"'=&; \t\r\n:_.-+e019a]\x00\x0b\x7f\x80\xc3\xff"),
    *b"<!--x--> <![CDATA[1]]> <?p?> ]]> &amp; &#49; &#0; &x; <a> </a> <a/> <x:a/> nan inf".split(),
    *b"<charge>1</charge> </feature> <feature> <intensity/> </featureList> \xef\xbf\xbe".split(),
    b' id="f_2"',
    b' dim="1"',
    b' a="1" a="2"',
]


def read(data, scan):
    source = Source("file", io.BufferedReader(io.BytesIO(data)))
    return records.read_document(source, LAYOUTS, scan=scan)


def outcome(data, scan):
    try:
        found = read(data, scan).records
    except InputCorrupt as error:
        return str(error)
    texts = {(t, row): x for t, rows, xs in found.texts for row, x in zip(rows, xs(), strict=True)}
    trees = [
        (row, [(node.tag.rpartition(":")[2], node.attrib, len(node)) for node in tree.iter()])
        for row, tree in found.subtrees
    ]
    return found.numbers.tobytes(), found.ids.tolist(), texts, trees


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at, length = rng.randrange(45, len(data)), rng.choice([0, 0, 1, 1, 2, 5, 30])
        start = rng.randrange(len(data))
        piece = rng.choice([b"", rng.choice(SPLINTERS), data[start : start + rng.randrange(60)]])
        data = data[:at] + piece + data[at + length :]
    return data[: rng.randrange(45, len(data))] if rng.random() < 0.03 else data


@pytest.mark.parametrize(
    ("data", "rows"), [(FEATURES, 4), (ALIKE, 4), (CONSENSUS, 6)], ids=["f", "a", "c"]
)
def test_the_scanner_reads_what_openms_writes(data, rows):
    assert read(data, True).scanned_rows == rows
    assert read(data, False).scanned_rows == 0
    assert outcome(data, True) == outcome(data, False)


@pytest.mark.parametrize(
    "original", [FEATURES, ALIKE, CONSENSUS], ids=["featureXML", "alike", "consensusXML"]
)
def test_mutations_give_the_parsers_result_or_its_error(original, monkeypatch):
    monkeypatch.setattr(records, "_CHUNK_BYTES", 4096)
    rng, accepted, rounds = random.Random(1), 0, int(os.environ.get("MSALIGN_FUZZ_ROUNDS", 2000))
    for _ in range(rounds):
        data = mutated(original, rng)
        ours, expected = outcome(data, True), outcome(data, False)
        if isinstance(expected, str):
            # A lone carriage return ends a line only for the parser.
            assert isinstance(ours, str) and (ours == expected or b"\r" in data), data
            continue
        assert ours == expected, data
        accepted += 1
        if b":" not in data.replace(b"T03:04:05", b""):
            tree = etree.fromstring(data)
            count = len(tree.xpath("featureList/feature|consensusElementList/consensusElement"))
            kinds = read(data, True).records.numbers[:, layout.KIND]
            assert (kinds == layout.RECORD).sum() == count
    assert 0.05 < accepted / rounds < 0.8


@given(
    st.lists(
        st.tuples(
            st.integers(0, 2**64 - 1),
            st.floats(-1e30, 1e30),
            st.text(st.characters(min_codepoint=32, max_codepoint=0x2FFF) | st.just("\t")),
        ),
        min_size=1,
        max_size=5,
    )
)
def test_any_id_number_and_text_comes_back(rows):
    items = (feature(f"f_{i}", repr(x), inside=param("Group", escaped(t))) for i, x, t in rows)
    found = read(feature_xml(*items).encode(), True).records
    texts = [text for _, _, values in found.texts for text in values()]
    assert list(zip(found.ids, found.numbers[:, layout.RT], texts, strict=True)) == rows


def test_records_may_straddle_chunks_and_outgrow_them(monkeypatch):
    monkeypatch.setattr(records, "_CHUNK_BYTES", 1000)
    hull = "<convexhull>" + '<pt x="1" y="2"/>\n' * 20000 + "</convexhull>"
    items = [feature(f"f_{n}", rt=n, inside=hull * (n == 2000)) for n in range(4000)]
    data = feature_xml(*items, header=param("pad", "x" * 70000)).encode()
    document = read(data, True)
    assert document.scanned_rows == 4000
    np.testing.assert_array_equal(document.records.numbers[:, layout.RT], np.arange(4000))
    broken = data.replace(b">3999<", b">x<")
    line = data.count(b"\n", 0, data.index(b">3999<")) + 1
    assert outcome(broken, True) == f"file: line {line}: the RT 'x' is not a number"


@pytest.mark.parametrize("place", ["header", "list"])
def test_a_list_inside_a_comment_is_not_read(place):
    decoy = f"<!-- <featureList>{feature('f_666')} -->"
    text = feature_xml(feature("f_1"), header=decoy * (place == "header"))
    if place == "list":
        text = text.replace('<featureList count="1">', f'<featureList a="{"x" * 300}">{decoy}')
    assert read(text.encode(), True).records.ids.tolist() == [1]
