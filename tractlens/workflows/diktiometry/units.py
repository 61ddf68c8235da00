"""The units of a diktiometry job: train one fold, make one scan's maps, and test one kind of map."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tractlens.core.cohort import Cohort
from tractlens.io.arrays import read_arrays, write_arrays
from tractlens.io.limits import refusing_damage
from tractlens.jobs.diktiometry import METRICS, Diktiometry
from tractlens.jobs.errors import TractLensError
from tractlens.jobs.files import atomic
from tractlens.jobs.folder import Workspace
from tractlens.jobs.losses import LossLog
from tractlens.learning.fitting import Plan, fit_model
from tractlens.learning.splits import seeded
from tractlens.learning.training import seeded_torch
from tractlens.methods.diktiometry.fitting import Fitted, Scans, fit
from tractlens.methods.diktiometry.protocol import Protocol
from tractlens.methods.diktiometry.space import Space
from tractlens.statistics.clusters import smooth
from tractlens.statistics.correction import corrected
from tractlens.statistics.linear import LinearModel
from tractlens.workflows.diktiometry.inputs import Study, means_by
from tractlens.workflows.diktiometry.scans import Cached

SHARED = "shared"  # checkpoint with the mask, the baseline's features and the midlines


def model_file(repeat: int, fold: int) -> str:
    return f"models/cnn-repeat{repeat + 1}-fold{fold + 1}.safetensors"


def load_network(path: Path, device: str = "cpu") -> Fitted:
    with refusing_damage(path):
        fitted = Fitted.from_state(*read_arrays(path))
    fitted.network.to(device)
    return fitted


@dataclass(frozen=True)
class Setting:
    """What all units of a job know."""

    job: Diktiometry
    study: Study
    space: Space
    protocol: Protocol

    @property
    def work(self) -> Workspace:
        return Workspace(self.job.out)

    def cached(self, index: int | np.integer) -> Cached:
        return Cached(self.work, int(index), self.protocol.pooling(self.space.network_shape))

    def checkpoint(self, *place: object) -> Path:
        return self.work.checkpoints / "-".join(map(str, place))

    def shared(self) -> dict[str, np.ndarray]:
        return read_arrays(self.checkpoint(SHARED))[1]

    def train_fold(self, place: tuple[int, int]) -> None:
        study, shared, work = self.study, self.shared(), self.work
        train, test = (np.flatnonzero((study.folds[place[0]] == place[1]) == held) for held in (False, True))
        seed, log = (
            int(seeded(self.job.seed, *place).integers(2**31)),
            LossLog(work.path, f"repeat {place[0] + 1}, fold {place[1] + 1}"),
        )
        binary = bool(study.target.classes)
        # The paper mirrors controls at random; with a continuous target, those who have no side.
        free = np.array([not scan.side for scan in study.scans]) & ((study.y == 0) | (not binary))
        scans = Scans(
            lambda row: self.cached(train[row]).for_network(),
            study.y[train],
            binary,
            study.group[train],
            np.where(free, shared["midlines"], -1)[train],
        )
        fitted = fit(scans, self.protocol, seed, log.add, work.stop.check)
        with seeded_torch(0, "cpu", self.protocol.threads):
            outputs = np.array([fitted.output(self.cached(row).for_network()) for row in test])
        if not np.isfinite(outputs).all():
            raise TractLensError("Training diverged. Look for scans with extreme tensors, and at the units in the log.")
        coarse = shared["coarse"]
        columns = [(str(index), "value") for index in range(coarse.shape[1])]
        table = Cohort(
            [""] * len(coarse), columns, [study.target], [], coarse, study.y[:, None], study.group, study.design[:, :0]
        )
        ridge = fit_model(table.rows(train), Plan("ridge"), seed)
        linear = ridge.predictor.outputs(ridge.standardise(coarse[test], table.design[test]))[:, 0]
        write_arrays(work.path / model_file(*place), *fitted.state(), work.scratch)
        write_arrays(self.checkpoint("fold", *place), log.rows, {"cnn": outputs, "ridge": linear}, work.scratch)

    def map_scan(self, index: int) -> None:
        """Write (12, voxels): the smoothed sensitivities, the smoothed metrics, and the raw sensitivities."""
        cached, work = self.cached(index), self.work
        work.stop.check()
        prepared, tensors, mask = cached.prepared(), cached.for_network(), self.shared()["mask"]
        with seeded_torch(0, "cpu", self.protocol.threads):
            files = (work.path / model_file(repeat, fold) for repeat, fold in enumerate(self.study.folds[:, index]))
            gradient = sum(load_network(file, self.protocol.device).gradient(tensors) for file in files) / len(
                self.study.folds
            )
        raw, fwhm = (
            prepared.sensitivities(np.asarray(gradient), cached.pooling, self.job.fa_holds),
            self.space.in_voxels(self.job.fwhm),
        )
        rows = [smooth(values, fwhm)[mask] for values in (*raw, *prepared.metrics())]
        with atomic(cached.file("maps.npy"), work.scratch) as temporary:
            np.save(temporary, np.array([*rows, *raw[:, mask]], np.float32))

    def scan_map(self, index: int, row: int) -> np.ndarray:
        return np.array(np.load(self.cached(index).file("maps.npy"), mmap_mode="r")[row])

    def test_map(self, row: int) -> None:
        """Test one of the first eight rows of the scans' maps, with one mean map for each independent group."""
        study, job, mask = self.study, self.job, self.shared()["mask"]
        values = np.zeros((study.group.max() + 1, mask.sum()), np.float32)
        groups, y, design = (column[study.tested] for column in (study.group, study.y, study.design))
        for index, group in zip(np.flatnonzero(study.tested).tolist(), groups, strict=True):
            values[group] += self.scan_map(index, row) / (groups == group).sum()
        tested = np.isfinite(values.sum(axis=0))
        values[:, ~tested] = 0
        # The default network is blind to most voxels, and what little it shows there must not count.
        floor = 0.0 if row >= len(METRICS) else 1e-3 if self.protocol.paper else 0.1
        model = LinearModel(values, means_by(groups, y), means_by(groups, design), floor)
        found = corrected(
            model, mask, job.method, job.alpha, job.permutations, seeded(job.seed, 0, 0, 1), self.work.stop.check
        )
        about = {"threshold": found.threshold, "freedom": model.freedom, "untested": int((~tested).sum())}
        write_arrays(self.checkpoint("test", row), about, {"t": found.t, "p": found.p}, self.work.scratch)
