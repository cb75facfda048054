"""What the title of a sample sheet's column says about its role."""

from msalign.io.tables.sheet import header_key

# For each role, the titles that its column may have, the preferred first.
TITLES = {
    "name": ("Sample Name", "sample", "sample_id", "name", "filename", "file", "sampleMetadata"),
    "class": ("Sample Group", "class", "group", "label", "condition"),
    "type": ("type", "sample_type"),
    "batch": ("batch", "batch_id"),
    "order": ("order", "injection_order", "run_order"),
    "started": ("started", "acquired", "acquisition_time"),
    "factor": ("Normalization", "Normalisation"),
}


def role_of_title(title: str) -> str:
    """Return the role that a title stands for, such as "batch", or "" if it is not known."""
    key = header_key(title)
    return next((role for role, titles in TITLES.items() if key in map(header_key, titles)), "")
