"""Finding the raw run that belongs to each sample: by the sample sheet, else by name and folder."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence

from msalign.errors import IncompatibleData, InputNotFound, MissingParameter, listed
from msalign.io.files.names import sample_name
from msalign.io.tables.sample_sheet import SampleSheet
from msalign.model.features import Sample
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# An error lists this many of the runs, and of the samples, when none of them match.
_NAMES_LISTED = 3
# What consensusXML appends to a file name that an earlier sample has too, as in `QC.csv_2`.
_REPEAT_NUMBER = re.compile(r"(?<=[A-Za-z])(\.[A-Za-z.]+)_\d+$")


def run_paths_of_samples(
    samples: Sequence[Sample], paths: Sequence[str], sheet: SampleSheet | None = None
) -> list[str]:
    """Return for each sample the one of `paths` that is its raw run, or "" if none is.

    Without `paths`, the files are those that the sheet names. Samples without a run and runs
    without a sample draw warnings; it is an error if nothing matches.
    """
    files = sheet.files_of(samples) if sheet else [""] * len(samples)
    if not paths:
        paths = files = _paths_in_sheet(files, sheet.path if sheet else "")
    paths_of_name: dict[str, list[str]] = defaultdict(list)
    for path in dict.fromkeys(filter(None, paths)):
        paths_of_name[sample_name(path)].append(path)
    is_stated = [bool(file) and sample_name(file) in paths_of_name for file in files]
    # A name that the sheet has given away fits no other sample.
    free_names = set(paths_of_name) - {sample_name(file) for file in files}
    whole_names = {name for sample in samples for name in _whole_names(sample)}

    claims: dict[str, list[int]] = defaultdict(list)
    for index, sample in enumerate(samples):
        if is_stated[index]:
            claims[sample_name(files[index])].append(index)
        elif name := _fitting_name(sample, free_names, whole_names):
            claims[name].append(index)

    run_paths = [""] * len(samples)
    for name, indices in claims.items():
        hints = [files[i] if is_stated[i] else _hint_of(samples[i]) for i in indices]
        is_certain = [is_stated[i] or name == sample_name(samples[i].run) for i in indices]
        names = [samples[index].name for index in indices]
        shared = _share_out(paths_of_name[name], names, hints, is_certain)
        for index, path in zip(indices, shared, strict=True):
            run_paths[index] = path
    _check_matches(samples, run_paths, [path for path in paths if path])
    _warn_of_other_files(samples, run_paths, files)
    return run_paths


def _paths_in_sheet(files: Sequence[str], sheet_path: str) -> list[str]:
    """Return the paths of the `files` that a sheet names, which may start at the sheet's folder."""
    paths = []
    for file in files:
        # The sheet may have been written on Windows.
        path = file.replace("\\", "/")
        beside_sheet = os.path.join(os.path.dirname(sheet_path), path)
        if os.path.isfile(beside_sheet):
            path = beside_sheet
        if file and not os.path.isfile(path):
            raise InputNotFound(f"{sheet_path}: there is no file {file}; give the runs with -raw")
        paths.append(path if file else "")
    if not any(paths):
        raise MissingParameter("give the runs with -raw, or in the column `file` of -samples")
    return paths


def _hint_of(sample: Sample) -> str:
    """Return a path with the folders of a sample's list, and those of the run that it names."""
    return "/".join(filter(None, [os.path.dirname(sample.path), sample.run]))


def _whole_names(sample: Sample) -> tuple[str, str]:
    """Return a sample's name, and that of the run or list which it came from."""
    return sample.name, sample_name(_REPEAT_NUMBER.sub(r"\1", sample.run))


def _fitting_name(sample: Sample, run_names: set[str], whole_names: set[str]) -> str:
    """Return the name of a sample's run, or "".

    A run fits if it has the sample's name; else that of the run which the sample's list names;
    else the longest start of the sample's name, as `run1` for `run1_features`. Such a start must
    not be among `whole_names`, which are those of all samples and of the runs that they name.
    """
    separators = re.finditer(r"[\W_]", sample.name)
    name_starts = [sample.name[: separator.start()] for separator in separators]
    free_starts = [start for start in reversed(name_starts) if start not in whole_names]
    return next((name for name in (*_whole_names(sample), *free_starts) if name in run_names), "")


def _share_out(
    paths: list[str], names: list[str], hints: list[str], is_certain: list[bool]
) -> list[str]:
    """Return a path or "" for each of the samples that the `paths` fit, which have one name.

    A sample's hint has its list's folders, or is the sheet's path. A sample and a run belong
    together if their folders have more in common than either has with any other. A single run
    serves several samples only if each names it for certain.
    """
    if len(paths) == len(names) == 1:
        return paths
    likeness = [[_folder_likeness(hint, path) for path in paths] for hint in hints]
    chosen = []
    for own in likeness:
        best = own.index(max(own))
        rivals = [other[best] for other in likeness]
        is_clear = own.count(own[best]) == 1 and sum(each >= own[best] for each in rivals) == 1
        chosen.append(paths[best] if is_clear else "")
    if len(paths) > 1 and len(set(chosen) - {""}) < min(len(paths), len(names)):
        raise IncompatibleData(
            f"{listed(paths)} all fit the sample {names[chosen.index('')]}; give one, or name "
            "each sample's run in the column `file` of -samples"
        )
    if any(chosen):
        return chosen
    is_shared = all(is_certain) and len(set(hints)) == 1
    log.warning(
        "%s fits the samples %s, %s; name each sample's run in the column `file` of -samples",
        paths[0],
        listed(names),
        "which are all filled from it" if is_shared else "so none is filled from it",
    )
    return paths * len(names) if is_shared else chosen


def _folder_likeness(hint: str, path: str) -> tuple[bool, int]:
    """Return whether two paths are the same file, and how many folder names they have in common."""
    hinted_folders = set(re.split(r"[/\\]", hint)[:-1])
    folders = set(os.path.abspath(path).split(os.sep)[:-1])
    return os.path.abspath(hint) == os.path.abspath(path), len(hinted_folders & folders)


def _check_matches(samples: Sequence[Sample], run_paths: list[str], paths: list[str]) -> None:
    """Warn of samples without a run and of runs without a sample. Refuse it if all are so."""
    samples_without_run = [
        sample.name for sample, path in zip(samples, run_paths, strict=True) if not path
    ]
    used_paths = set(run_paths)
    unused_paths = [path for path in paths if path not in used_paths]
    if not any(run_paths):
        raise IncompatibleData(
            f"no run is named like a sample: the runs are {listed(unused_paths, _NAMES_LISTED)}, "
            f"and the samples {listed(samples_without_run, _NAMES_LISTED)}; name each sample's "
            "run in the column `file` of -samples"
        )
    if samples_without_run:
        log.warning(
            "no run is given for %s, whose cells stay unfilled", listed(samples_without_run)
        )
    if unused_paths:
        log.warning("no sample is named like %s, which will not be used", listed(unused_paths))


def _warn_of_other_files(samples: Sequence[Sample], run_paths: list[str], files: list[str]) -> None:
    """Warn of samples that have a run by their name, although the sheet names another file."""
    others = [
        f"{path} for {sample.name}"
        for sample, path, file in zip(samples, run_paths, files, strict=True)
        if path and file and sample_name(file) not in (sample_name(path), sample.name)
    ]
    if others:
        log.warning("the sheet names files that -raw lacks, so the runs are %s", listed(others))
