"""What a column's name says about whether it holds a sample.

Besides its samples, a wide table may have any statistics, positions, counts and annotations. Some
names rule a sample out, some only raise a doubt, and some are typical of samples.
"""

import re

from msalign.io.tables.sheet import header_key
from msalign.model.columns import OUR_COLUMNS

# Whole names of columns that are no sample, without case and punctuation.
_NON_SAMPLE_NAMES = re.compile(
    r"""
    # No name at all, row numbers and ids.
    |unnamed\d*|no|nr|index|row|rowid|rownumber
    |(feature|peak|compound|variable|group)?(id|name|no)s?|namecustom|sharedname
    # Labels and remarks.
    |group|class|type|label|tags?|flags?|notes?|comments?|checked|include|aq
    # Positions.
    |(min|max|med|mean|avg)?(mz|rt|mass|time)(min|max|med|mean|start|end|apex|left|right|width|cor)?
    # What XCMS, CAMERA and MZmine say of a feature.
    |npeaks|peakidx|mslevel|filled|isotopes?|adducts?|pcgroup|metlin|partners|bestion|ions?|charge
    # Statistics and short measures.
    |sn|snr|sd|se|sem|fc|ri|pep|pif|dccs|max|min|sum|total|frequency|polarity|parent|rank
    # Groups of ions, and counts of detections and spectra.
    |cluster|clusterid|clustsize|clique|mainpeak|(num|total)detections?|ms2id|numclusteredms2
    # Identifications and database entries.
    |identifications?|isotopedistribution|fragmentation|modifications?|taxid|species
    |database(version)?|reliability|uri|searchengine|kegg|hmdb|cas|casnumber|pubchem(cid)?
    |inchi(key)?|smiles|nonquant|metabolite|compound|compoundalgo|compoundlink|alignmentvalue
    |ionizationmode|ms2|msms|mmeas|measuredterms|evidencesource|candidates.*
    # Intensities and other measures of the whole row.
    |smallmoleculeabundance.*|(peak)?(area|height|width)|.*meanintensity
    |(max|min|maximum|minimum|mean|median|total|sum|avg)(intensity|abundance|area|height)
    |intensity|abundance|into|intb|maxo|quality|ms1compositespectrum|compositespectrum
    """,
    re.VERBOSE,
)
# Those of our tools' columns that are no everyday word.
_OUR_NAMES = {name for name in OUR_COLUMNS if "_" in name}
# Words that make a longer name a summary of samples, which by its values would look like a sample.
_SUMMARY_WORDS = re.compile(
    r"means?|median|average|avg|stdev|stddev|variance|max|maximum|minimum|sum"
)
# Words of other measures. Samples have them too: `RT_1` may be room temperature, `SD_2` a rat.
_MEASURE_WORDS = re.compile(
    r"[pq]val(ue)?s?|padj|fdr|fold|foldchange|(log\d*)?fc|log\d+|tstat|anova|ttest|vip|rsd|cv|sd"
    r"|scores?|ppm|mda|error|ratio|percent|ccs|mass|mw|mz|rt|retention|width|fwhm|counts?|number"
    r"|id|index|similarity|formula|annotations?|description|identifier|adducts?|isotop(e|ic)"
    r"|mobility|rating|status|min|value|detections?|detected|missing|results|matche?s?"
)
# Letters that alone are the usual symbol of a count, a test's result or a charge.
_MEASURE_LETTERS = {"n", "p", "q", "t", "z"}
_RAW_FILE_EXTENSION = re.compile(r"(?i)\.(mzx?ml|mzdata|raw|wiff|cdf|lcd|d)$")
_BLANK_OR_QC = re.compile(r"(?i)blank|blanc|blk|solvent|wash|pool|(?<![a-z])qc")


def _words(name: str) -> list[str]:
    """Return the words of a name in lower case: `meanArea (%)` has mean, area and percent."""
    with_split_camel_case = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    text = with_split_camel_case.casefold()
    # `m/z` and `p-value` are one word each.
    text = text.replace("m/z", "mz")
    text = re.sub(r"\b([pq])[\W_]val", r"\1val", text)
    text = text.replace("%", " percent")
    return re.findall(r"[^\W_]+", text)


def is_no_sample(name: str) -> bool:
    """Tell whether a name rules out a sample, as `npeaks` and `mean_QC` do."""
    if _RAW_FILE_EXTENSION.search(name):
        return False
    if name in _OUR_NAMES or _NON_SAMPLE_NAMES.fullmatch(header_key(name)):
        return True
    return any(map(_SUMMARY_WORDS.fullmatch, _words(name)))


def may_be_a_measure(name: str) -> bool:
    """Tell whether a name suggests a measure other than intensity, so that values must decide."""
    if _RAW_FILE_EXTENSION.search(name):
        return False
    return name.casefold() in _MEASURE_LETTERS or any(map(_MEASURE_WORDS.fullmatch, _words(name)))


def names_a_run(name: str) -> bool:
    """Tell whether a name is that of a raw file, a blank or a QC."""
    return bool(_RAW_FILE_EXTENSION.search(name) or _BLANK_OR_QC.search(name))


def series_key(name: str) -> str:
    """Return what the names of a numbered series share: `Liver_1` and `liver_12` give `liver_0`."""
    return re.sub(r"\d+", "0", name.casefold())
