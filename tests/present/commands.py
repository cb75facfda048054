"""The commands whose results are held in place. Later ones read what earlier ones write."""

from tests.present.studies import GC_SAMPLES, LC_SAMPLES


def files(samples, extension):
    return " ".join(f"{name}.{extension}" for name in samples)


def method(**values):
    """Return the flags of some parameters. Two underscores stand for a colon."""
    return " ".join(f"-algorithm:{key.replace('__', ':')} {value}" for key, value in values.items())


LISTS = files(LC_SAMPLES, "featureXML")
FIRST_LISTS = files(LC_SAMPLES[:6], "featureXML")
LATER_LISTS = files(LC_SAMPLES[6:], "featureXML")
SCANS = "-spectra " + files(LC_SAMPLES, "mgf")
LC_RUNS = "-raw " + files(LC_SAMPLES, "jdx")
COMPOUNDS = files(GC_SAMPLES, "msp")
ADAPTIVE = method(mode="adaptive")
WARP = method(warp__enabled="true")

# By the name of their outputs.
COMMANDS = {
    "kd": f"kd-link -in {LISTS}",
    "kd_strict": f"kd-link -in {LISTS} "
    + method(link__charge_merging="Identical", link__adduct_merging="With_unknown_adducts"),
    "kd_spans": f"kd-link -in {LISTS} "
    + method(LOWESS__auto_span="true", LOWESS__interpolation_type="akima", link__rt_tol=3),
    "kd_conflicts": f"kd-link -in {LISTS} "
    + method(warp__max_nr_conflicts=2, LOWESS__extrapolation_type="global-linear", link__rt_tol=3),
    "kd_fractions": f"kd-link -in {LISTS} -design design.tsv " + method(link__rt_tol=4),
    "kd_first": f"kd-link -in {FIRST_LISTS}",
    "kd_extended": f"kd-link -extend kd_first.consensusXML -in {LATER_LISTS}",
    "adaptive": f"kd-link -in {LISTS} {ADAPTIVE} -samples lc.csv",
    "adaptive_auto": f"kd-link -in {LISTS} {ADAPTIVE} "
    + method(
        link__rt_tol="auto", link__mz_tol="auto", link__mobility_tol=0, link__charge_merging="Any"
    ),
    "adaptive_pair": f"kd-link -in a1.featureXML b2.featureXML {ADAPTIVE}",
    "adaptive_unwarped": f"kd-link -in {FIRST_LISTS} {ADAPTIVE} " + method(warp__enabled="false"),
    "adaptive_extended": f"kd-link -extend kd_first.consensusXML -in {LATER_LISTS} {ADAPTIVE}",
    "join": f"join-align -in {LISTS}",
    "join_base": f"join-align -in {LISTS} "
    + method(order="base_list", rt_tol=4, rt_tol_unit="percent", mobility_tol=0.012),
    "join_filters": f"join-align -in {LISTS} {WARP} "
    + method(require_same_charge="true", require_same_id="true", mobility_tol=0.02),
    "join_isotopes": f"join-align -in {LISTS} "
    + method(isotopes__enabled="true", isotopes__min_score=85, isotopes__weight=2, rt_tol=25),
    "join_spectra": f"join-align -in {LISTS} {SCANS} " + method(spectra__enabled="true"),
    "join_composite": f"join-align -in {LISTS} {SCANS} "
    + method(
        spectra__enabled="true",
        spectra__function="composite",
        spectra__unmatched="keep_base",
        order="base_list",
    ),
    "join_aligned": f"join-align -in kd_first.consensusXML {LATER_LISTS}",
    "join_extended": f"join-align -extend kd_first_long.csv -in {LATER_LISTS} {WARP}",
    **{name: f"gc-deconv -in {name}.jdx" for name in GC_SAMPLES},
    "gc_quirks": "gc-deconv -in g1.jdx " + method(mzmine_quirks="true", find_shared_peaks="true"),
    "gc_sharp": "gc-deconv -in g2.jdx "
    + method(refine="false", model_peak="sharpness", find_shared_peaks="true", exclude_mz="50-60"),
    "gc_accurate": "gc-deconv -in g3.jdx " + method(peaks__masses="accurate", model_peak="mz"),
    "hier": f"hier-align -in {COMPOUNDS}",
    "hier_warped": f"hier-align -in {COMPOUNDS} {WARP} " + method(linkage="complete", rt_tol=2),
    "hier_single": f"hier-align -in {COMPOUNDS} " + method(linkage="single", quantifier_mz="73,57"),
    "hier_median": f"hier-align -in {COMPOUNDS} "
    + method(linkage="median", require_same_quantifier="true", mz_tol=0.01),
    "hier_adaptive": f"hier-align -in {COMPOUNDS} {ADAPTIVE}",
    "hier_mixed": f"hier-align -in g1.msp gc_sharp.msp gc_accurate.msp g5.msp {ADAPTIVE}",
    "filled": f"fill-gaps -in adaptive.consensusXML {LC_RUNS}",
    "filled_fixed": f"fill-gaps -in join_long.csv {LC_RUNS} -min_samples 2 "
    + method(mz_tol_ppm=4, rt_tol=6, min_snr=6),
    "filled_gc": "fill-gaps -in hier_adaptive.consensusXML -raw " + files(GC_SAMPLES, "jdx"),
    "curated": "curate -in filled.consensusXML -samples lc.csv -preset untargeted "
    + method(min_presence=0.6),
    "curated_drift": "curate -in drift.csv -samples drift_sheet.csv -preset untargeted",
    "curated_span": "curate -in drift.csv -samples drift_sheet.csv " + method(span=0.4),
    "clusters": "cluster -in filled.consensusXML -polarity positive -samples lc.csv",
    "clusters_fast": "cluster -in kd.csv " + method(mode="fast", block_size=60),
    "ions": f"cluster -in filled_long.csv -polarity positive {ADAPTIVE}",
    "ions_of_wide": f"cluster -in kd.csv -polarity negative {ADAPTIVE}",
}


def outputs_of(name):
    """Return a command's output flags, and the tables among those outputs."""
    tool = COMMANDS[name].split()[0]
    if tool == "gc-deconv":
        return f"-out {name}.csv {name}.msp", [f"{name}.csv"]
    if tool == "cluster":
        return f"-out {name}.csv", [f"{name}.csv"]
    flags = f"-out {name}.csv {name}.consensusXML -out_long {name}_long.csv"
    return flags, [f"{name}.csv", f"{name}_long.csv"]
