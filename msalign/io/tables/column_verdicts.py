"""What a column of a wide table is taken for, and the reasons for which that may be in doubt."""

from typing import NamedTuple


class Verdict(NamedTuple):
    """What a column is taken for."""

    is_sample: bool
    # Why that may be wrong. It is empty if the verdict is sure.
    doubt: str = ""
    # Whether its values clearly say that it is a sample.
    is_clear: bool = False
    # Whether it was worked out from other columns.
    is_summary: bool = False

    @property
    def is_merely_unlike(self) -> bool:
        """Whether nothing but its unlikeness to the samples speaks against it."""
        return self.doubt in (UNLIKE, FRACTIONS)


SAMPLE = Verdict(is_sample=True)
CLEAR_SAMPLE = Verdict(is_sample=True, is_clear=True)
NO_SAMPLE = Verdict(is_sample=False)

# The doubts, in the words of the warnings.
UNLIKE = "the values are unlike those of the samples"
LIKE_DESPITE_TITLE = "the values are like those of the samples, but the title is a statistic's"
FRACTIONS = "the values have decimals, and those of the samples have none"
STANDS_OUT = "the title is unlike those of the samples, and the values may sum them up"
CODES = "the values are a few small whole numbers, as counts are"
SUMS_UP = "the values can be worked out from those of other columns"
NEGATIVE = "many of the values are negative"
REPEATED = "this may be another measure of the samples with the same names"
ALONE = "nothing shows that the values are intensities"
NOT_LISTED = "the values are like a sample's, but the sample sheet has no line for it"
