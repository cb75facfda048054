"""The commands whose results are held in place. Later ones read what earlier ones write."""

from tests.present.rare_studies import ACCURATE_SAMPLES, SCANNED_SAMPLES, SIM_SAMPLES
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
FEW_LISTS = files(["a1", "b1", "q2", "b2"], "featureXML")
SCANNED_LISTS = files(SCANNED_SAMPLES, "featureXML")
SCANNED = f"{SCANNED_LISTS} -spectra " + files(SCANNED_SAMPLES, "mzML")
ACCURATE_COMPOUNDS = files(ACCURATE_SAMPLES, "msp")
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
    **{name: f"gc-deconv -in {name}.jdx" for name in ["quad", *ACCURATE_SAMPLES, *SIM_SAMPLES]},
    "gc_peaks": "gc-deconv -in peaks.tsv",
    "hier_accurate": f"hier-align -in {ACCURATE_COMPOUNDS} " + method(mz_tol=0.003),
    "hier_accurate_adaptive": f"hier-align -in {ACCURATE_COMPOUNDS} {ADAPTIVE} "
    + method(mz_tol=0.003),
    "hier_sim": f"hier-align -in sim1.csv sim2.csv {ADAPTIVE}",
    "negative": f"kd-link -in {LISTS} {SCANS} -polarity negative -samples lc.csv -min_samples 3",
    "positive": "curate -in filled.consensusXML -polarity positive -samples lc.csv",
    "crowded_clusters": "cluster -in crowded.csv -polarity positive",
    "crowded_ions": f"cluster -in crowded.csv -polarity positive {ADAPTIVE}",
    # From here on the parameters are off their defaults. Each one changes its command's result,
    # apart from nr_partitions, and no two have the same value or add up to 1.
    "kd_moved": f"kd-link -in {FEW_LISTS} "
    + method(
        mz_unit="Da",
        nr_partitions=7,
        link__mz_tol=0.03,
        link__rt_tol=23,
        warp__rt_tol=14,
        warp__mz_tol=0.0013,
        warp__max_pairwise_log_fc=0.85,
        warp__min_rel_cc_size=0.8,
        LOWESS__span=0.35,
        LOWESS__num_iterations=1,
    ),
    "kd_distances": f"kd-link -in {FEW_LISTS} "
    + method(
        distance_RT__exponent=1.6,
        distance_RT__weight=0.7,
        distance_MZ__exponent=0.8,
        distance_MZ__weight=2.3,
        distance_intensity__exponent=0.6,
        distance_intensity__weight=1.9,
        distance_intensity__log_transform="disabled",
        link__adduct_merging="Identical",
        LOWESS__delta=17,
        LOWESS__interpolation_type="linear",
        LOWESS__extrapolation_type="two-point-linear",
    ),
    "kd_span_limits": f"kd-link -in {FIRST_LISTS} "
    + method(
        LOWESS__auto_span="true",
        LOWESS__auto_span_min=0.33,
        LOWESS__auto_span_max=0.47,
        LOWESS__auto_k_folds=3,
        LOWESS__auto_metric="p90",
    ),
    "kd_span_grid": f"kd-link -in {FEW_LISTS} "
    + method(
        LOWESS__auto_span="true",
        LOWESS__auto_span_grid="0.1,0.37,0.55",
        LOWESS__auto_min_neighbors=29,
        LOWESS__auto_metric="rmse",
    ),
    "adaptive_moved": f"kd-link -in {FEW_LISTS} {ADAPTIVE} "
    + method(
        mz_unit="Da",
        link__mz_tol=0.004,
        link__rt_tol=11,
        link__mobility_tol=1.3,
        link__charge_merging="Identical",
        link__adduct_merging="With_unknown_adducts",
    ),
    "join_moved": f"join-align -in {SCANNED_LISTS} "
    + method(
        mz_tol_abs=0.0023,
        mz_tol_ppm=3.7,
        mz_weight=1.7,
        rt_tol=9,
        rt_weight=2.9,
        mobility_tol=0.8,
        mobility_weight=0.6,
        mobility_key="drift_time",
        name="moved",
    ),
    "join_moved_isotopes": f"join-align -in {SCANNED_LISTS} "
    + method(
        order="base_list",
        mz_weight=0.8,
        rt_weight=1.9,
        isotopes__enabled="true",
        isotopes__mz_tol_abs=0.0013,
        isotopes__mz_tol_ppm=3.1,
        isotopes__min_intensity=700,
        isotopes__min_score=72,
        isotopes__weight=1.4,
    ),
    "join_moved_spectra": f"join-align -in {SCANNED} "
    + method(
        spectra__enabled="true",
        spectra__min_cosine=0.61,
        spectra__mz_tol_abs=0.0027,
        spectra__mz_tol_ppm=6,
        spectra__weights="SQRT",
        spectra__unmatched="keep_incoming",
        spectra__precursor_mz_tol=0.007,
        spectra__precursor_rt_tol=5,
    ),
    "join_ms1": f"join-align -in {SCANNED} "
    + method(spectra__enabled="true", spectra__ms_level=1, spectra__weights="NIST11"),
    **{
        f"join_{weights}": f"join-align -in {SCANNED} "
        + method(
            spectra__enabled="true",
            spectra__weights=weights,
            spectra__unmatched="keep_none",
            spectra__min_cosine=0.93,
        )
        for weights in ("none", "NIST_GC")
    },
    "gc_moved": "gc-deconv -in g4.jdx "
    + method(
        min_cluster_distance=0.7,
        min_cluster_size=11,
        min_cluster_intensity=9000,
        min_sharpness=130,
        shape_tolerance=14,
        suffix="moved",
    ),
    "gc_shared": "gc-deconv -in peaks.tsv "
    + method(
        find_shared_peaks="true",
        min_edge_to_height=0.23,
        min_delta_to_height=0.14,
    ),
    "gc_picked": "gc-deconv -in tof1.jdx "
    + method(peaks__mz_tol_ppm=55, peaks__noise=70, peaks__min_snr=6.5, peaks__peak_width=0.9),
    "gc_rounded": "gc-deconv -in tof2.jdx " + method(peaks__masses="nominal"),
    "hier_moved": f"hier-align -in {COMPOUNDS} {WARP} "
    + method(
        mz_weight=1.3,
        rt_weight=0.9,
        min_score=1.85,
        rt_tol=4.5,
        warp__rt_tol=3.7,
        warp__min_cosine=0.97,
        name="moved",
    ),
    "hier_moved_adaptive": f"hier-align -in {COMPOUNDS} {ADAPTIVE} "
    + method(rt_tol=1.1, warp__rt_tol=3.3, require_same_quantifier="true", quantifier_mz="57"),
    "hier_by_rt": f"hier-align -in {COMPOUNDS} "
    + method(mz_weight=0, rt_weight=1.7, min_score=0.6),
    "hier_by_rt_adaptive": f"hier-align -in {COMPOUNDS} {ADAPTIVE} "
    + method(mz_weight=0, rt_tol=3.5, warp__rt_tol=2.7),
    "filled_nominal": "fill-gaps -in hier_accurate_long.csv -raw "
    + files(ACCURATE_SAMPLES, "jdx")
    + " "
    + method(masses="nominal"),
    "filled_accurate": "fill-gaps -in hier_accurate.consensusXML -raw "
    + files(ACCURATE_SAMPLES, "jdx"),
    "curated_moved": "curate -in drift.csv -samples drift_times.csv -min_samples 55 "
    + method(
        blank_fold=4.5,
        min_presence=0.65,
        span=0.7,
        dilution="sheet",
        max_rsd=0.37,
        qc_classes="mix",
        blank_classes="solvent",
    ),
    "curated_standards": "curate -in drift.csv -samples drift_sheet.csv "
    + method(internal_standards="F3", standard_mz_tol=5, standard_rt_tol=5, max_d_ratio=0.6),
    "curated_centred": "curate -in drift.csv -samples drift_sheet.csv "
    + method(drift="off", centre_batches="true", find_failed_runs="false")
    + " "
    + method(min_presence=0.7, presence_of="measured", presence_in_qcs="true")
    + " "
    + method(min_class_size=4, min_detections=3),
    "curated_undrifted": "curate -in drift.csv -samples drift_sheet.csv "
    + method(drift="off", dilution="pqn"),
    "clusters_moved": "cluster -in filled_long.csv -polarity positive "
    + method(
        alpha=0.9,
        tau=2.3,
        frac_peaks=0.65,
        rt_1sWindow=3.4,
        cluster_outlier_1sWidth=1.7,
        parent_mz_check_intensity_frac=0.27,
        recursive_safety_limit=1,
    ),
    "clusters_once": "cluster -in crowded.csv -polarity positive "
    + method(recursive_clustering="false", labels__mz_tol_abs=0.0011, labels__mz_tol_ppm=3.3),
}

TREE = "-out_cdt {0}.cdt"
MGF = "-out_mgf {0}.mgf"
EXPORTS = "-out_gnps {0}_gnps.csv -out_metaboanalyst {0}_classes.csv"
WARPS = "-trafo_out {0}_1.trafoXML {0}_2.trafoXML {0}_3.trafoXML {0}_4.trafoXML"
DROPPED = "-out_dropped {0}_dropped.csv"
PARENTS = "-out_parents {0}_parents.csv"
# The further outputs of some commands. The first word of each may be a further file for -out.
FURTHER_OUTPUTS = {
    "adaptive": EXPORTS,
    "negative": "{0}.mzTab -out_mgf {0}.mgf -out_gnps {0}_gnps.csv",
    "kd_moved": WARPS,
    "kd_distances": WARPS,
    "kd_span_limits": f"{WARPS} {{0}}_5.trafoXML {{0}}_6.trafoXML",
    "kd_span_grid": WARPS,
    "adaptive_moved": WARPS,
    "join_spectra": MGF,
    "join_moved_spectra": MGF,
    "gc_moved": "{0}.mgf {0}.consensusXML",
    "sim1": "{0}.mgf {0}.consensusXML",
    **dict.fromkeys(
        ["hier", "hier_median", "hier_moved", "hier_adaptive", "hier_accurate", "hier_sim"],
        f"{TREE} -out_msp {{0}}.msp",
    ),
    "curated": f"{EXPORTS} {DROPPED}",
    "positive": "{0}.mzTab",
    "curated_drift": DROPPED,
    "curated_moved": DROPPED,
    **dict.fromkeys(["clusters", "clusters_fast", "clusters_moved", "ions"], f"{TREE} {PARENTS}"),
    "crowded_ions": "{0}.consensusXML",
}
# The usual outputs besides the tables are held in place only for these commands.
IN_EVERY_FORMAT = {"join_moved", "hier_moved", "curated", "gc_moved", "sim1"}


def outputs_of(name):
    """Return a command's output flags, and those of its files that are held in place."""
    tool = COMMANDS[name].split()[0]
    if tool == "gc-deconv":
        usual = f"-out {name}.csv {name}.msp"
    elif tool == "cluster":
        usual = f"-out {name}.csv"
    else:
        usual = f"-out_long {name}_long.csv -out {name}.csv {name}.consensusXML"
    further = FURTHER_OUTPUTS.get(name, "").format(name)
    held = [word for word in usual.split() if word.endswith(".csv") or name in IN_EVERY_FORMAT]
    held = sorted(word for word in held + further.split() if "." in word)
    if f"{name}.cdt" in held:
        held.append(f"{name}.gtr")
    return f"{usual} {further}", held
