"""Writing trafoXML: an RT warp that OpenMS's MapRTTransformer can apply."""

from collections.abc import Iterator

from msalign.io.cells import join_columns, number_cells
from msalign.io.files.outputs import Chunk
from msalign.io.xml.markup import DECLARATION, start_tag
from msalign.model.warp import Warp


def trafo_xml(warp: Warp | None) -> Iterator[Chunk]:
    """Yield the bytes of one sample's trafoXML file. Without a warp it states the identity."""
    yield (DECLARATION + start_tag("TrafoXML", {"version": "1.1"}, depth=0)).encode()
    model = "interpolated" if warp else "identity"
    yield start_tag("Transformation", {"name": model}, depth=1).encode()
    if warp:
        yield from _warp_elements(warp)
    yield b"\t</Transformation>\n</TrafoXML>\n"


def _warp_elements(warp: Warp) -> Iterator[Chunk]:
    """Yield the warp's kind of curve, and its points as pairs of raw and corrected RT in s."""
    settings = {"interpolation_type": warp.interpolation, "extrapolation_type": warp.extrapolation}
    for name, value in settings.items():
        attributes = {"type": "string", "name": name, "value": value}
        yield start_tag("Param", attributes, depth=2, end="/>").encode()
    yield start_tag("Pairs", {"count": len(warp.rt)}, depth=2).encode()
    raw_rt = number_cells(warp.rt)
    corrected_rt = number_cells(warp.corrected_rt)
    line_parts = ('\t\t\t<Pair from="', raw_rt, '" to="', corrected_rt, '"/>\n')
    yield join_columns(line_parts, len(warp.rt)).data
    yield b"\t\t</Pairs>\n"
