"""A fitted model with everything that stands between a raw table and its predictions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, Protocol

import numpy as np
from scipy.special import expit

from tractlens.learning.scaling import Scaler
from tractlens.learning.stack import StackPredictor


class Predictor(Protocol):
    def outputs(self, z: np.ndarray) -> np.ndarray:
        """(n, T) scores, or logits, from standardised features (n, p)."""

    def gradients(self, z: np.ndarray, targets: list[int]) -> Iterator[np.ndarray]:
        """For each target, (n, p) derivatives of its output."""

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """JSON values and arrays from which it can be rebuilt."""


@dataclass(frozen=True)
class Model:
    """columns: which of the cohort's columns it reads. chosen: what was selected inside its training subjects."""

    columns: np.ndarray
    scaler: Scaler
    predictor: Predictor
    binary: np.ndarray
    chosen: dict[str, Any]

    def standardise(self, x: np.ndarray, design: np.ndarray) -> np.ndarray:
        return self.scaler(x if len(self.columns) == x.shape[1] else x[:, self.columns], design)

    def predict(self, x: np.ndarray, design: np.ndarray) -> np.ndarray:
        """(n, T) scores, or probabilities of the positive class, from all the cohort's columns."""
        outputs = self.predictor.outputs(self.standardise(x, design))
        return np.where(self.binary, expit(outputs), outputs)

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        about, arrays = self.predictor.state()
        scaler = {f"scaler.{field.name}": getattr(self.scaler, field.name) for field in fields(Scaler)}
        return {"predictor": about, "chosen": self.chosen}, {
            **arrays,
            **scaler,
            "columns": self.columns,
            "binary": self.binary,
        }

    @classmethod
    def from_state(cls, about: dict[str, Any], arrays: dict[str, np.ndarray]) -> Model:
        scaler = Scaler(**{field.name: arrays.pop(f"scaler.{field.name}") for field in fields(Scaler)})
        columns, binary = arrays.pop("columns"), arrays.pop("binary")
        predictor: Predictor = StackPredictor(arrays)
        if about["predictor"]["kind"] == "network":
            from tractlens.learning.networks import NetworkPredictor

            predictor = NetworkPredictor.from_state(about["predictor"], arrays)
        return cls(columns, scaler, predictor, binary, about["chosen"])
