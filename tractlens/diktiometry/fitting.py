"""Fit the network to training scans, and take its output and gradient for any scan."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from tractlens.diktiometry.augment import SHIFT, TURN, flipped, turned
from tractlens.diktiometry.gate import fit_gate
from tractlens.diktiometry.network import TensorNetwork
from tractlens.diktiometry.protocol import Protocol
from tractlens.learning.training import Examples, Watch, seeded_torch, train_network
from tractlens.tensors.metrics import shape_metrics
from tractlens.tensors.warping import has_tensor


@dataclass(frozen=True)
class Scans:
    """Training scans. load(i): (I, J, K, 6) tensors in µm²/ms, in the grid's axes. y: (n,) a score, or 0 and 1.
    person: (n,) the same for scans that are not independent. midline: (n,) twice its index; −1 for a scan that
    must not be mirrored."""

    load: Callable[[int], np.ndarray]
    y: np.ndarray
    binary: bool
    person: np.ndarray
    midline: np.ndarray


def _batch(volumes: list[torch.Tensor]) -> torch.Tensor:
    return torch.stack(volumes).permute(0, 4, 1, 2, 3)  # a view that is already channels-last


@dataclass
class Fitted:
    """A trained network. Its output × `spread` + `centre` is a score, or a logit."""

    size: dict[str, Any]
    network: TensorNetwork
    centre: float
    spread: float

    def __post_init__(self) -> None:
        self.network.eval().requires_grad_(False)

    def _input(self, tensors: np.ndarray) -> torch.Tensor:
        return _batch([torch.from_numpy(tensors)]).to(next(self.network.parameters()).device)

    def output(self, tensors: np.ndarray) -> float:
        with torch.no_grad():
            return self.network(self._input(tensors)).item() * self.spread + self.centre

    def gradient(self, tensors: np.ndarray) -> np.ndarray:
        """(I, J, K, 6) derivatives of the output."""
        x = self._input(tensors).requires_grad_()
        return torch.autograd.grad(self.network(x).sum(), x)[0][0].permute(1, 2, 3, 0).cpu().numpy() * self.spread

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        weights = {name: value.cpu().numpy() for name, value in self.network.state_dict().items()}
        return {"size": self.size, "centre": self.centre, "spread": self.spread}, weights

    @classmethod
    def from_state(cls, about: dict[str, Any], arrays: dict[str, np.ndarray]) -> Fitted:
        network = TensorNetwork(**about["size"])
        network.load_state_dict({name: torch.from_numpy(value.copy()) for name, value in arrays.items()})
        return cls(about["size"], network, about["centre"], about["spread"])


def _front(scans: Scans, impute: bool, check: Callable[[], None]) -> tuple[np.ndarray, np.ndarray]:
    """A gated network's centre (I, J, K, 6), the mean of the controls or of the lower scores, and its gain (I, J, K)."""
    low = scans.y == 0 if scans.binary else scans.y <= np.quantile(scans.y, 1 / 3)
    total, seen = np.zeros((2, *scans.load(0).shape)), np.zeros((2, *scans.load(0).shape[:3]))
    for index, is_low in enumerate(low.astype(int)):
        tensors = scans.load(index)
        total[is_low] += tensors
        seen[is_low] += has_tensor(tensors)
    mask = (seen.sum(axis=0) >= len(low) / 2) & (seen[1] > 0)
    centre = (total[1] / np.maximum(seen[1] if impute else low.sum(), 1)[..., None]).astype(np.float32)
    usual = shape_metrics(centre[mask])[0]
    level = np.maximum(usual[0], np.median(usual[0]))  # so that a change is relative, and fluid is not the loudest
    _, person, counts = np.unique(scans.person, return_inverse=True, return_counts=True)
    features = np.zeros((3, len(counts), int(mask.sum())), np.float32)
    for index, row in enumerate(person):
        check()
        metrics = shape_metrics(tensors := scans.load(index)[mask])[0]
        metrics = np.where(has_tensor(tensors), metrics, usual) if impute else metrics
        features[:, row] += np.array([metrics[0] / level, np.minimum(metrics[2], 1), metrics[3] * usual[2]]) / counts[row]
    gain = fit_gate(features, np.bincount(person, scans.y) / counts, mask)
    gain[mask] /= level
    return centre, gain


def _calibrate(network: TensorNetwork, scans: Scans) -> None:
    """Scale the gain so that what reaches the dense layers has a length of about 10, however much of it is open."""
    lengths: list[float] = []
    hook = network.convolutions.register_forward_hook(lambda _module, _input, out: lengths.append(out.norm().item()))
    with torch.no_grad():
        for index in np.unique(np.linspace(0, len(scans.y) - 1, 16).astype(int)):
            network(_batch([torch.from_numpy(scans.load(index))]))
        network.gain *= 10 / max(float(np.mean(lengths)), 1e-12)
    hook.remove()


def fit(scans: Scans, protocol: Protocol, seed: int, watch: Watch, check: Callable[[], None]) -> Fitted:
    """It is handed no other scans, so nothing that it fits can see a test subject."""
    rng, shape = np.random.default_rng(seed), scans.load(0).shape[:3]
    centre, spread = (0.0, 1.0) if scans.binary else (float(scans.y.mean()), float(scans.y.std()))

    def one(row: int, training: bool) -> torch.Tensor:
        tensors = scans.load(row)
        if training and protocol.mirror and scans.midline[row] >= 0 and rng.random() < 0.5:
            tensors = flipped(tensors, scans.midline[row])
        volume = torch.from_numpy(tensors)
        if training and protocol.move:
            shift = rng.uniform(-1, 1, 2) * min(SHIFT, shape[0] / 9.6)
            volume = turned(volume.permute(3, 0, 1, 2), rng.uniform(-TURN, TURN), shift).permute(1, 2, 3, 0)
        return volume

    examples = Examples(
        lambda rows, training: _batch([one(row, training) for row in rows]).to(protocol.device),
        torch.tensor((scans.y[:, None] - centre) / spread, dtype=torch.float32, device=protocol.device),
        torch.tensor([scans.binary], device=protocol.device),
        np.arange(len(scans.y)),
        np.arange(0),
        at_once=max(1, (16_000_000 if protocol.device == "cuda" else 400_000) // math.prod(shape)),
    )
    with seeded_torch(seed, protocol.device, protocol.threads):
        size = protocol.size(shape)
        network = TensorNetwork(**size)
        if network.gated:
            middle, gain = _front(scans, network.impute, check)
            network.centre.copy_(torch.from_numpy(middle).permute(3, 0, 1, 2))
            network.gain.copy_(torch.from_numpy(gain))
            _calibrate(network, scans)
        train_network(network.to(protocol.device), examples, protocol.schedule(len(scans.y)), rng, watch, check)
    return Fitted(size, network, centre, spread)
