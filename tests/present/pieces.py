"""Makes small studies take the paths of large ones, on which work is cut into many pieces."""

from msalign.model.aligned import AlignedTable

# Sizes that only bound memory or share out work, and so must change no result.
SMALL_SIZES = {
    "core.linkage.sweep._SMALLEST_BATCH": 7,
    "core.linkage.sweep._CELLS_PER_BLOCK": 150,
    "core.statistics._SORTED_AT_ONCE": 300,
    "io.clusters_out._CELLS_PER_BATCH": 900,
    "io.tables.alignment_out._CELLS_PER_BATCH": 900,
    "io.tables.cdt._LEAVES_PER_BATCH": 17,
    "io.tables.long_out._LINES_PER_BATCH": 170,
    "io.tables.sheet._CELLS_PER_BATCH": 500,
    "io.xml.consensus_out._MEMBERS_PER_BATCH": 190,
    "tools.cluster.isotopes._VALUES_AT_ONCE": 100,
    "tools.cluster.links._ROWS_AT_ONCE": 37,
    "tools.cluster.links._PAIRS_AT_ONCE": 41,
    "tools.cluster.readings._IONS_AT_ONCE": 23,
    "tools.cluster.upgma._PAIRS_PER_TASK": 2000,
    "tools.curate.drift_model._CELLS_PER_BLOCK": 700,
    "tools.hier_align.cosine._TESTED_AT_ONCE": 50,
    "tools.hier_align.hierarchy._CELLS_PER_TASK": 60,
    "tools.kd_link.classic._SMALLEST_PART": 300,
    "tools.kd_link.greedy._SMALLEST_BLOCK": 40,
    "tools.kd_link.greedy._BLOCK_PER_SAMPLE": 3,
    "runtime.budget._LARGEST_PART": 700,
}


def shrink_pieces(patch):
    for name, size in SMALL_SIZES.items():
        patch.setattr(f"msalign.{name}", size)
    patch.setattr(AlignedTable.blocks, "__defaults__", (500,))
