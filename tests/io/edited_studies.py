"""A random study, and the edits by which people turn it into the table that they keep."""

import csv
from dataclasses import dataclass, field

import numpy as np

NAME_STYLES = (
    lambda group, number: f"{group}_{number + 1}",
    lambda group, number: f"{group}_{number + 1:02}.mzML",
    lambda group, number: f"{group} {'ABCDEFGH'[number]}",
    lambda group, number: f"{number + 1}-{group}",
    lambda group, number: f"{group}{number + 1}",
)
# Some of these only look like a statistic, a position or a path.
GROUPS = (
    ("WT", "KO"),
    ("control", "treated", "QC"),
    ("G_max", "G_soja"),
    ("Spr", "Sum", "Win"),
    ("Cold", "RT"),
    ("Parent", "Mutant"),
    ("10 mg/kg", "vehicle"),
)


@dataclass
class Table:
    """A study as columns, with what the edits have done to it."""

    samples: list
    groups: list
    mz: np.ndarray
    minutes: np.ndarray
    # By feature and sample; NaN for absent.
    intensity: np.ndarray
    # Pairs of a title and its cells.
    columns: list = field(default_factory=list)
    above: list = field(default_factory=list)
    below: list = field(default_factory=list)
    has_positions: bool = True
    is_turned: bool = False
    # The titles of the samples' columns, and the word that stands in place of each in the header.
    titles: list = field(default_factory=list)
    repeated_title: str = ""
    # The titles of the columns that an edit has added or changed.
    edited: list = field(default_factory=list)

    def sample_places(self):
        return [n for n, (title, _) in enumerate(self.columns) if title in self.titles]

    def add(self, rng, columns):
        """Put columns side by side before or after the samples."""
        places = self.sample_places()
        place = rng.choice([places[0], places[-1] + 1, len(self.columns)])
        self.columns[place:place] = columns
        self.edited += [title for title, _ in columns]


def random_table(rng):
    groups = GROUPS[rng.integers(len(GROUPS))]
    # A file's name cannot hold a slash.
    style = NAME_STYLES[0 if "/" in groups[0] else rng.integers(len(NAME_STYLES))]
    pairs = [(group, number) for group in groups for number in range(rng.integers(3, 7))]
    if rng.random() < 0.3:
        pairs = [pairs[index] for index in rng.permutation(len(pairs))]
    rows = rng.integers(25, 90)
    effects = {group: rng.lognormal(0, 0.3, rows) for group in groups}
    level = rng.lognormal(rng.uniform(8, 14), 1.6, rows)
    noise = rng.lognormal(0, 0.25, (rows, len(pairs))) * rng.lognormal(0, 0.15, len(pairs))
    intensity = (level[:, None] * np.array([effects[g] for g, _ in pairs]).T * noise).round(1)
    intensity[:, 1:][rng.random((rows, len(pairs) - 1)) < rng.choice([0, 0.1])] = np.nan
    table = Table(
        samples=[style(*pair) for pair in pairs],
        groups=[group for group, _ in pairs],
        mz=rng.uniform(80, 900, rows).round(4),
        minutes=rng.uniform(0.5, 20, rows).round(2),
        intensity=intensity,
    )
    table.titles = list(table.samples)
    table.columns = [
        ("name", [f"F{row}" for row in range(rows)]),
        ("mz", table.mz),
        ("rt (min)", table.minutes),
        *zip(table.samples, intensity.T, strict=True),
    ]
    return table


def pick(rng, *options):
    return options[rng.integers(len(options))]


def add_summaries(table, rng):
    statistic, words = pick(
        rng,
        (np.nanmean, ("{}", "mean {}", "{}_Mittel")),
        (np.nanmedian, ("{} median", "M {}")),
        (lambda values, axis: np.nanstd(values, axis, ddof=1), ("{}_std", "s({})")),
        (np.nansum, ("{} total", "all {}")),
        (np.nanmax, ("top {}",)),
    )
    word = pick(rng, *words)
    filled = np.where(np.isnan(table.intensity), 0, table.intensity)
    values = filled if np.isnan(table.intensity).any() else table.intensity
    members = {"samples": np.ones(len(table.groups), bool)}
    if rng.random() < 0.7:
        members = {group: np.array(table.groups) == group for group in dict.fromkeys(table.groups)}
    table.add(
        rng,
        [
            (word.format(group), statistic(values[:, is_member], axis=1).round(2))
            for group, is_member in members.items()
        ],
    )


def add_second_block(table, rng):
    shape = table.intensity.shape
    titles, values = pick(
        rng,
        (("{} height", "Height: {}"), table.intensity / rng.uniform(4, 9, (shape[0], 1))),
        (("PR_{}", "Peak Rating: {}"), rng.uniform(1, 10, shape)),
        (("RT {}", "time.{}", "{}_t"), table.minutes[:, None] + rng.normal(0, 0.02, shape)),
        (("{} status", "Gap_{}"), rng.choice([1, 2, 16, 128], shape)),
        (("{}_norm", "n_{}"), table.intensity * rng.uniform(0.7, 1.4, shape[1])),
    )
    title = pick(rng, *titles)
    block = zip(map(title.format, table.samples), values.round(3).T, strict=True)
    table.add(rng, list(block))


def add_statistics(table, rng):
    rows = len(table.mz)
    columns = {
        "p-value": rng.random(rows).round(4),
        "significance": rng.random(rows).round(4),
        "log2FC": rng.normal(0, 2, rows).round(2),
        "effect": rng.normal(0, 2, rows).round(2),
        "CCS": rng.uniform(120, 300, rows).round(1),
        "PubChem": rng.integers(1000, 9_000_000, rows),
        "found in": (~np.isnan(table.intensity)).sum(axis=1),
        "blanks": rng.integers(0, 3, rows),
        "remark": ["see notes"] * rows,
        "comments": [""] * rows,
    }
    chosen = rng.choice(list(columns), rng.integers(1, 4), replace=False).tolist()
    table.add(rng, [(title, columns[title]) for title in chosen])


def add_numbered_annotations(table, rng):
    title, low, high = pick(rng, ("Fragment {}", 50, 400), ("score{}", 0, 100), ("PC{}", -1, 1))
    values = rng.uniform(low, high, (rng.integers(2, 9), len(table.mz))).round(3)
    table.add(rng, [(title.format(n + 1), column) for n, column in enumerate(values)])


def rename_positions(table, rng):
    titles = {
        "mz": pick(rng, "Average Mz", "Apex m/z", "m.z", "mass"),
        "rt (min)": pick(rng, "RT [min]", "Retention (min)", "avgRT_min", "tR (min)"),
    }
    table.columns = [(titles.get(title, title), cells) for title, cells in table.columns]
    table.edited += titles.values()


def remove_positions(table, rng):
    table.columns = [column for column in table.columns if column[0] not in ("mz", "rt (min)")]
    table.has_positions = False


def describe_samples(table, rng):
    lines = [
        (pick(rng, "Class", "Label", "Group"), table.groups),
        ("Batch", [1 + n % 2 for n in range(len(table.groups))]),
        ("Injection_order", rng.permutation(len(table.groups)) + 1),
    ]
    pick(rng, table.above, table.below).extend(lines[: rng.integers(1, 4)])


def repeat_a_title(table, rng):
    """Put the samples' names above a header that has one word over all of them."""
    if table.has_positions:
        table.above.insert(0, ("File", table.samples))
        table.repeated_title = pick(rng, "Peak Height", "Area")


def turn(table, rng):
    remove_positions(table, rng)
    table.columns[0] = (pick(rng, "", "sample", "SampleID"), table.columns[0][1])
    table.is_turned = True


# The edits that add columns come first, since the later ones lay the table out.
COLUMN_EDITS = (add_summaries, add_second_block, add_statistics, add_numbered_annotations)
LAYOUT_EDITS = (rename_positions, remove_positions, describe_samples, repeat_a_title)


def edited_table(rng):
    table = random_table(rng)
    if rng.random() < 0.2:
        edits = [describe_samples] * rng.integers(2) + [turn]
    else:
        edits = [edit for edit in (*COLUMN_EDITS, *LAYOUT_EDITS) if rng.random() < 0.3]
    if rename_positions in edits and remove_positions in edits:
        edits.remove(remove_positions)
    for edit in edits:
        edit(table, rng)
    return table


def write(table, path, rng):
    places = table.sample_places()
    absent = pick(rng, "", "NA")

    def line(label, cells, label_place):
        texts = [""] * len(table.columns)
        texts[label_place] = label
        for place, cell in zip(places, cells, strict=True):
            texts[place] = cell
        return texts

    header = [title for title, _ in table.columns]
    for place in places:
        header[place] = table.repeated_title or header[place]
    rows = zip(*(cells for _, cells in table.columns), strict=True)
    above = [line(*pair, places[0] - 1) for pair in table.above]
    below = [line(*pair, 0) for pair in table.below]
    lines = [header, *above, *below] if table.is_turned else [*above, header, *below]
    lines += [[absent if cell != cell else cell for cell in row] for row in rows]
    with open(path, "w", newline="") as file:
        writer = csv.writer(file, delimiter=pick(rng, ",", "\t", ";"))
        writer.writerows(zip(*lines, strict=True) if table.is_turned else lines)
