"""What columns are called that hold no sample: statistics, positions, counts and annotations."""

import re

from msalign.io.tables.sheet import header_key
from msalign.model.columns import OUR_COLUMNS

# Whole names, without case and punctuation.
_NAMES = re.compile(
    r"""|unnamed\d*|no|nr|index|row|rowid|rownumber|(feature|peak|compound|variable|group)?(id|name|no)s?
    |namecustom|sharedname|group|class|type|label|tags?|flags?|notes?|comments?|checked|include|aq
    |(min|max|med|mean|avg)?(mz|rt|mass|time)(min|max|med|mean|start|end|apex|left|right|width|cor)?
    |npeaks|peakidx|mslevel|filled|isotopes?|adducts?|pcgroup|metlin|partners|bestion|ions?|charge
    |sn|snr|sd|se|sem|fc|ri|pep|pif|dccs|max|min|sum|total|frequency|polarity|parent|rank
    |cluster|clusterid|clustsize|clique|mainpeak|(num|total)detections?|ms2id|numclusteredms2
    |identifications?|isotopedistribution|fragmentation|modifications?|taxid|species|database(version)?
    |reliability|uri|searchengine|kegg|hmdb|cas|casnumber|pubchem(cid)?|inchi(key)?|smiles|nonquant
    |metabolite|compound|compoundalgo|compoundlink|alignmentvalue|ionizationmode|ms2|msms|mmeas
    |measuredterms|evidencesource|candidates.*|smallmoleculeabundance.*|(peak)?(area|height|width)
    |.*meanintensity|(max|min|maximum|minimum|mean|median|total|sum|avg)(intensity|abundance|area|height)
    |intensity|abundance|into|intb|maxo|quality|ms1compositespectrum|compositespectrum""",
    re.VERBOSE,
)
# Those of our tools' columns that are no everyday word.
_OUR_NAMES = {name for name in OUR_COLUMNS if "_" in name}
# Words that make a longer name a summary of samples, which looks like a sample by its values.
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
_RAW_FILE = re.compile(r"(?i)\.(mzx?ml|mzdata|raw|wiff|cdf|lcd|d)$")
_KIND_OF_SAMPLE = re.compile(r"(?i)blank|blanc|blk|solvent|wash|pool|(?<![a-z])qc")


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold().replace("m/z", "mz")
    return re.findall(
        r"[^\W_]+", re.sub(r"\b([pq])[\W_]val", r"\1val", spaced).replace("%", " percent")
    )


def is_no_sample(name: str) -> bool:
    is_known = _NAMES.fullmatch(header_key(name)) or name in _OUR_NAMES
    return not _RAW_FILE.search(name) and bool(
        is_known or any(map(_SUMMARY_WORDS.fullmatch, _words(name)))
    )


def may_be_a_measure(name: str) -> bool:
    """The name suggests another measure, so the values must decide."""
    if _RAW_FILE.search(name):
        return False
    return name.casefold() in set("npqtz") or any(map(_MEASURE_WORDS.fullmatch, _words(name)))


def names_a_run(name: str) -> bool:
    return bool(_RAW_FILE.search(name) or _KIND_OF_SAMPLE.search(name))


def stem(name: str) -> str:
    """What the names of a numbered series share."""
    return re.sub(r"\d+", "0", name.casefold())
