"""trafoXML out: an RT warp that OpenMS's MapRTTransformer can apply."""

from collections.abc import Iterator

from msalign.io.cells import join_columns, number_cells
from msalign.io.files.outputs import Chunk
from msalign.io.xml.markup import DECLARATION, start_tag
from msalign.model.warp import Warp


def trafo_xml(warp: Warp | None) -> Iterator[Chunk]:
    yield (DECLARATION + start_tag("TrafoXML", {"version": "1.1"}, 0)).encode()
    yield start_tag("Transformation", {"name": "interpolated" if warp else "identity"}, 1).encode()
    if warp:
        settings = {"interpolation_type": warp.interpolation}
        settings["extrapolation_type"] = warp.extrapolation
        for name, value in settings.items():
            attributes = {"type": "string", "name": name, "value": value}
            yield start_tag("Param", attributes, 2, "/>").encode()
        yield start_tag("Pairs", {"count": len(warp.rt)}, 2).encode()
        before, after = number_cells(warp.rt), number_cells(warp.corrected_rt)
        pairs = ('\t\t\t<Pair from="', before, '" to="', after, '"/>\n')
        yield join_columns(pairs, len(warp.rt)).data
        yield b"\t\t</Pairs>\n"
    yield b"\t</Transformation>\n</TrafoXML>\n"
