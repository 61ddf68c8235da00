"""The 3D network: eight convolutions and two dense layers, from tensors to a logit or a score."""

from __future__ import annotations

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from tractlens.learning.training import start_he_normal
from tractlens.methods.diktiometry.gate import SURROUND

# Diffusivity, then the five directions of a tensor that have no trace.
_AXES = (
    (1, 0, 0, 1, 0, 1),
    (1, 0, 0, -1, 0, 0),
    (0.6, 0, 0, 0.6, 0, -1.2),
    (0, 1, 0, 0, 0, 0),
    (0, 0, 1, 0, 0, 0),
    (0, 0, 0, 0, 1, 0),
)


def _blurred(x: Tensor) -> Tensor:
    """A Gaussian blur along the last three axes."""
    for _ in range(3):
        place = torch.arange(x.shape[-1], dtype=x.dtype, device=x.device)
        distance = (place[:, None] - place).abs() / SURROUND
        x = (x @ (torch.exp(-(distance**2) / 2) * (distance <= 3))).movedim(-1, -3)
    return x


class Front(nn.Module):
    """The default network's fixed first stage, fitted on its training subjects: (B, 6, I, J, K) to (B, 12, i, j, k).

    It takes each tensor's relative deviation from `centre`, and that deviation less its surroundings'. Each is
    multiplied by its `gate` and summed over `shrink`³ voxels. With `impute`, a missing tensor counts as the centre.
    """

    centre: Tensor
    scale: Tensor
    gate: Tensor

    def __init__(self, shape: Sequence[int], shrink: int, impute: bool) -> None:
        super().__init__()
        self.shrink, self.impute = shrink, impute
        for name, channels in (("centre", 6), ("scale", 1), ("gate", 2)):
            self.register_buffer(name, torch.zeros(channels, *shape))

    def forward(self, x: Tensor) -> Tensor:
        scale = self.scale * (x[:, :1] != 0) if self.impute else self.scale
        deviation = (x - self.centre) * scale
        contrast = (deviation - _blurred(deviation) / _blurred((scale > 0).to(x.dtype)).clamp(min=1e-3)) * (scale > 0)
        x = torch.cat([deviation * self.gate[0], contrast * self.gate[1]], dim=1)
        x = functional.pad(x, [part for size in x.shape[:1:-1] for part in (0, -size % self.shrink)])
        for axis in (2, 3, 4):
            x = x.unflatten(axis, (-1, self.shrink)).sum(axis + 1)
        return x


class Trunk(nn.Module):
    """(B, channels, I, J, K) to (B, 1). Each of the four `widths` has two convolutions and a pooling."""

    def __init__(self, channels: int, shape: Sequence[int], widths: Sequence[int], hidden: int) -> None:
        super().__init__()
        layers = list[nn.Module]()
        for width in widths:
            window = [2 if size > 4 else 1 for size in shape]
            # Pooling before the ReLU gives the same function, and leaves it an eighth of the values.
            layers += [nn.Conv3d(channels, width, 3, padding=1), nn.ReLU(True), nn.Conv3d(width, width, 3, padding=1)]
            layers += [nn.MaxPool3d(tuple(window), ceil_mode=True), nn.ReLU()]
            channels, shape = width, [-(-size // step) for size, step in zip(shape, window, strict=True)]
        self.convolutions = nn.Sequential(*layers)
        self.first, self.last = nn.Linear(channels * math.prod(shape), hidden), nn.Linear(hidden, 1)
        self.convolutions.to(memory_format=torch.channels_last_3d)  # type: ignore[call-overload]

    def start_transparent(self) -> None:
        """Begin with convolutions that pass on each voxel's own values, with both signs, and with an output that rises
        with any deviation. Eight random layers would scramble more than a few dozen subjects can undo."""
        first, *others = (layer for layer in self.convolutions if isinstance(layer, nn.Conv3d))
        axes = torch.tensor(_AXES) / math.sqrt(3)
        passed = torch.cat([torch.block_diag(axes[:1], axes[:1]), torch.cat([axes[1:], axes[1:]], dim=1)])
        with torch.no_grad():
            for name, parameter in self.named_parameters():
                parameter.mul_(0.1 if name.endswith("weight") else 0)
            first.weight[:14, :, 1, 1, 1] += torch.cat([passed, -passed])
            for layer in others:
                layer.weight[..., 1, 1, 1] += torch.eye(layer.out_channels, layer.in_channels)
            self.last.weight.fill_(2 / self.last.in_features)
            self.last.bias.fill_(-1.5)

    def forward(self, x: Tensor) -> Tensor:
        x = self.convolutions(x.contiguous(memory_format=torch.channels_last_3d)).flatten(1)
        return self.last(functional.relu(self.first(functional.dropout(x, 0.1, self.training))))


class TensorNetwork(nn.Module):
    """(B, 6, I, J, K) tensors in µm²/ms to (B, 1). Without `shrink` it has no front: that is the paper's network."""

    def __init__(
        self, shape: Sequence[int], widths: Sequence[int], hidden: int, shrink: int = 0, impute: bool = False
    ) -> None:
        super().__init__()
        self.front = Front(shape, shrink, impute) if shrink else None
        self.trunk = Trunk(12 if shrink else 6, [-(-size // (shrink or 1)) for size in shape], widths, hidden)
        if self.front is None:
            # From PyTorch's own start, ten layers leave the loss a smaller gradient than the paper's L2 penalty has,
            # and the weights decay to zero without learning anything.
            start_he_normal(self.trunk)

    def forward(self, x: Tensor) -> Tensor:
        return self.trunk(self.front(x) if self.front else x)
