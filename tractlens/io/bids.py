"""Find diffusion series, their gradients and their masks in BIDS folders, raw or as QSIPrep writes them."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tractlens.jobs.errors import InputError, listing
from tractlens.jobs.events import Note

PARTICIPANTS = "participants.tsv"
OWN_SPACES = ("", "ACPC", "T1w", "T2w", "anat", "individual", "orig", "scanner", "native", "dwi")  # of one person
_NIFTI = (".nii", ".nii.gz")
_NAME = re.compile(r"((?:[a-z]+-[^_.]+_)*)([A-Za-z0-9]+)(\..+)")


@dataclass(frozen=True)
class BidsFile:
    """sub-01_ses-2_dwi.nii.gz has the entities sub and ses, the suffix dwi and the extension .nii.gz."""

    path: Path
    entities: dict[str, str]
    suffix: str
    extension: str

    @classmethod
    def of(cls, path: Path) -> BidsFile:
        """A name of another kind has neither entities nor a suffix."""
        found = _NAME.fullmatch(path.name)
        if not found:
            return cls(path, {}, "", "")
        return cls(path, entities_of(found[1]), found[2], found[3])

    def label(self, entity: str) -> str:
        return self.entities.get(entity, "")

    @property
    def is_series(self) -> bool:
        """Whether it is a person's diffusion series; the phase of a complex one is not, nor a model's fit."""
        signal = self.label("part") in ("", "mag") and "model" not in self.entities
        return self.suffix == "dwi" and self.extension in _NIFTI and "sub" in self.entities and signal

    @property
    def is_preprocessed(self) -> bool:
        return self.label("desc") == "preproc"


def entities_of(name: str) -> dict[str, str]:
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_]+)", name))


def _files_in(folder: Path) -> Iterator[BidsFile]:
    return map(BidsFile.of, sorted(folder.glob("*")))


def _levels(series: BidsFile) -> list[Path]:
    """The folders from a series' own up to its data set's root; only its own if it lies in no data set."""
    folders = list(series.path.parents[:4])
    names = [folder.name for folder in folders[:3]]
    subject = f"sub-{series.label('sub')}"
    return folders[: names.index(subject) + 2] if subject in names else folders[:1]


def _most_specific(series: BidsFile, candidates: list[BidsFile], what: str) -> Path | None:
    """The one with most entities, among those that have no entity which the series lacks, except perhaps desc."""
    fitting = [
        file
        for file in candidates
        if all(series.label(key) == label for key, label in file.entities.items() if key != "desc")
    ]
    most = max((len(file.entities) for file in fitting), default=0)
    best = [file.path for file in fitting if len(file.entities) == most]
    if len(best) > 1:
        raise InputError(series.path, f"several {what} fit it: {listing(path.name for path in best)}", "Keep one.")
    return best[0] if best else None


def _is_anothers(file: BidsFile, series: BidsFile) -> bool:
    """Whether a file has the name of an image beside it which is not this series."""
    images = [file.path.with_suffix(extension) for extension in _NIFTI]
    return series.path not in images and any(image.exists() for image in images)


def inherited_gradients(path: Path) -> list[Path]:
    """A series' bval and bvec by the inheritance principle of BIDS: the nearest of each that applies. Or none.

    A series does not inherit the files of another series, nor, if it was corrected or resampled, those for raw ones.
    """
    series = BidsFile.of(path)
    if not series.is_series:
        return []
    found: dict[str, Path] = {}
    for folder in _levels(series):
        alike = [
            file
            for file in _files_in(folder)
            if file.suffix == "dwi"
            and all(file.label(key) == series.label(key) for key in ("space", "desc"))
            and not _is_anothers(file, series)
        ]
        for extension in {".bval", ".bvec"} - found.keys():
            candidates = [file for file in alike if file.extension == extension]
            if nearest := _most_specific(series, candidates, f"{extension} files"):
                found[extension] = nearest
    return [found[".bval"], found[".bvec"]] if len(found) == 2 else []


def brain_mask(path: Path) -> Path | None:
    """The desc-brain mask beside a series and in its space, if there is one."""
    series = BidsFile.of(path)
    if not series.is_series:
        return None
    masks = [
        file
        for file in _files_in(path.parent)
        if file.suffix == "mask"
        and file.extension in _NIFTI
        and file.label("desc") == "brain"
        and file.label("space") == series.label("space")
    ]
    return _most_specific(series, masks, "brain masks")


def made_by_qsiprep(path: Path) -> bool:
    """Whether the description of the data set around a series says so."""
    try:
        root = _levels(BidsFile.of(path))[-1]
        description = json.loads((root / "dataset_description.json").read_bytes())
        makers = [description.get("GeneratedBy"), description.get("PipelineDescription")]
    except (OSError, ValueError, AttributeError):
        return False
    return "qsiprep" in json.dumps(makers).casefold()


def participants_table(folder: Path) -> Path:
    """A data set's participants.tsv; for a derivative without one, that of the data set which it lies in."""
    above = [parent.parent for parent in (folder, *folder.parents[:2]) if parent.name == "derivatives"]
    for root in (folder, *above):
        if (root / PARTICIPANTS).exists():
            return root / PARTICIPANTS
    raise InputError(folder, f"it has no {PARTICIPANTS}", "Copy the study's into it, or give a table of scans.")


def _series_under(root: Path) -> list[BidsFile]:
    paths = sorted([*root.glob("sub-*/dwi/sub-*"), *root.glob("sub-*/ses-*/dwi/sub-*")])
    return [file for file in map(BidsFile.of, paths) if file.is_series]


def find_series(root: Path, note: Note) -> list[BidsFile]:
    """A data set's preprocessed series, which are its own or those of one derivative; failing those, all its own."""
    own = _series_under(root)
    if preprocessed := [file for file in own if file.is_preprocessed]:
        return preprocessed
    places = ("qsiprep", "derivatives", "derivatives/*", "derivatives/*/qsiprep")
    derived = {
        folder: files
        for place in places
        for folder in sorted(root.glob(place))
        if (files := [file for file in _series_under(folder) if file.is_preprocessed])
    }
    if len(derived) > 1:
        raise InputError(
            root,
            f"several of its folders hold preprocessed series: {listing(str(f.relative_to(root)) for f in derived)}",
            f"Copy {PARTICIPANTS} into the one to use, and give that copy.",
        )
    for folder, files in derived.items():
        note(f"The scans are the preprocessed series in {folder}.")
        return files
    if own:
        note(
            f"No series in {root} is named desc-preproc, so they seem to be raw. They were fitted as they are, "
            "without correction for motion, eddy currents or distortion, any of which can differ between groups."
        )
    return own
