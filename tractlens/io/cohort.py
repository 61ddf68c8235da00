"""Find subjects and their cluster files, in whitematteranalysis's layout or in plain folders."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tractlens.core.names import HEMISPHERES
from tractlens.io.tracts import TRACT_ENDINGS, tract_ending, tract_stem
from tractlens.jobs.errors import InputError, listing
from tractlens.jobs.events import Note
from tractlens.jobs.run import PRIVATE, RECORD, open_run, read_record

_SIDE_FOLDERS = {prefix + side: side for side in HEMISPHERES for prefix in ("tracts_", "")}
_WMA_FOLDERS = {"FiberClustering", "SeparatedClusters", "AnatomicalTracts", "TractRegistration", *_SIDE_FOLDERS}


@dataclass(frozen=True)
class Subject:
    """A subject's tract files, by cluster name."""

    name: str
    files: dict[str, Path]


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(folder, f"it cannot be listed ({error.strerror})", "Check its permissions.") from None


def _tract_files(folder: Path) -> list[Path]:
    return [path for path in _entries(folder) if tract_ending(path) and not path.is_dir()] if folder.is_dir() else []


def _owner(folder: Path) -> Path:
    """The subject's folder: `folder`, or the one above whitematteranalysis's own."""
    while folder.name in _WMA_FOLDERS:
        folder = folder.parent
    return folder


def _subject_files(folder: Path, level: str, note: Note) -> list[Path]:
    bases = (folder / "FiberClustering" / "SeparatedClusters", folder / "SeparatedClusters", folder)
    clusters = [path for base in bases for side in _SIDE_FOLDERS for path in _tract_files(base / side)]
    tracts = _tract_files(folder / "AnatomicalTracts")
    if not clusters and not tracts:
        if (folder / "FiberClustering").is_dir() or (folder / "TractRegistration").is_dir():
            return []  # whitematteranalysis did not finish; a file lying here is its whole-brain input
        return _tract_files(folder)
    if level == "clusters" and not clusters:
        note("Some subjects have no SeparatedClusters, so their AnatomicalTracts were used.")
        return tracts
    return (clusters if level != "tracts" else []) + (tracts if level != "clusters" else [])


def _check_finished(folder: Path) -> None:
    """A cluster run that was cut short has only some of its files, and must not pass for a subject."""
    if (folder / RECORD).is_file() and (folder / PRIVATE).is_dir() and read_record(folder)["command"] == "cluster":
        open_run(folder)


def _unwrapped(folder: Path) -> list[Path]:
    """The folder; or, if it is a run, the subject that a cluster run holds. Other runs hold none."""
    if not (folder / PRIVATE).exists() and not ((folder / RECORD).is_file() and (folder / "summary.json").is_file()):
        return [folder]
    _check_finished(folder)
    return [path for path in _entries(folder) if (path / "FiberClustering").is_dir()]


def _folders_of(folder: Path, level: str, note: Note) -> list[tuple[Path, list[Path]]]:
    """Each subject folder at or just below `folder`, with its files."""
    own = _subject_files(folder, level, note)
    folders = [path for path in _entries(folder) if path.is_dir() and path.name not in _WMA_FOLDERS]
    below = {path: _subject_files(path, level, note) for entry in folders for path in _unwrapped(entry)}
    subjects = [(path, files) for path, files in below.items() if files]
    if own and subjects and own[0].parent == folder:
        raise InputError(
            folder,
            f"it holds both tract files ({listing((p.name for p in own), 2)}) and folders of "
            f"them ({listing((p.name for p, _ in subjects), 2)}), so it may be a subject or a cohort",
            "Name the files, or the subjects' folders, that you mean.",
        )
    if own:
        return [(_owner(folder), own)]
    if not subjects:
        raise InputError(
            folder,
            "no tract files were found in it or in its subjects' folders",
            f"Give a folder with {', '.join(TRACT_ENDINGS)} files, or whitematteranalysis's output.",
        )
    if skipped := [path.name for path, files in below.items() if not files]:
        note(f"{len(skipped)} folder(s) in {folder} hold no tracts and are not in the results: {listing(skipped, 50)}.")
    return subjects


def cluster_of_file(path: Path) -> str:
    """A cluster is named after its file, with the hemisphere folder in front where there is one."""
    side = _SIDE_FOLDERS.get(path.parent.name)
    return f"{side}.{tract_stem(path)}" if side else tract_stem(path)


def _by_cluster(files: list[Path]) -> dict[str, Path]:
    named: dict[str, Path] = {}
    for path in files:
        name = cluster_of_file(path)
        if named.setdefault(name, path) != path:
            raise InputError(path, f"{named[name]} is also the cluster {name}", "Remove or rename one of the two.")
    return named


def find_subjects(inputs: Sequence[Path], note: Note, level: str = "clusters", per_file: bool = False) -> list[Subject]:
    """The subjects in `inputs`, sorted by name. Loose files belong to the subject that their folder names."""
    owners: dict[Path, list[Path]] = {}
    for path in inputs:
        if not path.exists():
            raise InputError(path, "there is no such file or folder", "Check the path.")
        if not path.is_dir() and not tract_ending(path):
            raise InputError(path, "this is not a tract file", f"Give one that ends in {', '.join(TRACT_ENDINGS)}.")
        for owner, files in _folders_of(path, level, note) if path.is_dir() else [(_owner(path.parent), [path])]:
            _check_finished(owner.parent)
            owners.setdefault(owner, []).extend(files)
    if per_file:
        files = list(dict.fromkeys(path for paths in owners.values() for path in paths))
        subjects = [Subject(tract_stem(path), {"tracts": path}) for path in files]
    else:
        subjects = [Subject(owner.name, _by_cluster(files)) for owner, files in owners.items()]
    for name, count in Counter(subject.name for subject in subjects).items():
        if count > 1:
            places = [next(iter(subject.files.values())) for subject in subjects if subject.name == name]
            raise InputError(
                listing(places, 2),
                f"these would be {count} subjects that are all named {name}",
                "Give each subject a folder or file with a name of its own.",
            )
    return sorted(subjects, key=lambda subject: subject.name)


def find_one_subject(path: Path, note: Note, level: str = "clusters") -> Subject:
    subjects = find_subjects([path], note, level)
    if len(subjects) > 1:
        raise InputError(path, f"it holds {len(subjects)} subjects", f"Give one, such as {path / subjects[0].name}.")
    return subjects[0]


def tract_files(inputs: Sequence[Path], note: Note) -> list[Path]:
    """These files, and those of the subject in each of these folders."""
    return [
        file for path in inputs for file in (find_one_subject(path, note).files.values() if path.is_dir() else [path])
    ]
