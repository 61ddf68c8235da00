"""Open a run's stored models, of either kind. Only a network needs torch."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tractlens.io.arrays import read_arrays
from tractlens.io.limits import refusing_damage
from tractlens.jobs.diktiometry import REGIONAL
from tractlens.methods.diktiometry.regional import RegionalModel

if TYPE_CHECKING:
    from tractlens.methods.diktiometry.fitting import Fitted

MODEL = "cnn"  # the name of the run's own model in its tables and files, under either preset


def model_file(repeat: int, fold: int) -> str:
    return f"models/{MODEL}-repeat{repeat + 1}-fold{fold + 1}.safetensors"


def load_network(path: Path, device: str = "cpu") -> Fitted:
    from tractlens.methods.diktiometry.fitting import Fitted

    with refusing_damage(path):
        fitted = Fitted.from_state(*read_arrays(path))
    fitted.network.to(device)
    return fitted


@dataclass(frozen=True)
class Network:
    """A network with the calls of a `RegionalModel`. It sees no covariates."""

    fitted: Fitted
    threads: int

    def output(self, tensors: np.ndarray, _design: np.ndarray) -> float:
        from tractlens.learning.training import seeded_torch

        with seeded_torch(0, "cpu", self.threads):
            return self.fitted.output(tensors)

    def gradient(self, tensors: np.ndarray, _design: np.ndarray) -> np.ndarray:
        from tractlens.learning.training import seeded_torch

        with seeded_torch(0, "cpu", self.threads):
            return self.fitted.gradient(tensors)


def load_model(path: Path, device: str = "cpu", threads: int = 1) -> RegionalModel | Network:
    with refusing_damage(path):
        about, arrays = read_arrays(path)
        if about.get("kind") == REGIONAL:
            return RegionalModel.from_state(about, arrays)
    return Network(load_network(path, device), threads)
