"""The 3D network: eight convolutions and two dense layers, from tensors to a logit or a score."""

from __future__ import annotations

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional


class TensorNetwork(nn.Module):
    """(B, 6, I, J, K) tensors in µm²/ms to (B, 1). Each of the four `widths` has two convolutions and a pooling.

    The paper's network takes the tensors as they are. A `gated` one takes (tensor − centre) × gain, both fitted on its
    training subjects, averaged over `shrink`³ voxels. With `impute`, a voxel without a tensor counts as the centre.
    """

    centre: Tensor
    gain: Tensor

    def __init__(
        self, shape: Sequence[int], widths: Sequence[int], hidden: int, gated: bool = False, shrink: int = 1, impute: bool = False
    ) -> None:
        super().__init__()
        self.gated, self.shrink, self.impute = gated, shrink, impute
        if gated:
            self.register_buffer("centre", torch.zeros(6, *shape))
            self.register_buffer("gain", torch.ones(1, *shape))
        layers, channels, shape = list[nn.Module](), 6, [-(-size // shrink) for size in shape]
        for width in widths:
            window = [2 if size > 4 else 1 for size in shape]
            # Pooling before the ReLU gives the same function, and leaves it an eighth of the values.
            layers += [nn.Conv3d(channels, width, 3, padding=1), nn.ReLU(True), nn.Conv3d(width, width, 3, padding=1)]
            layers += [nn.MaxPool3d(tuple(window), ceil_mode=True), nn.ReLU()]
            channels, shape = width, [-(-size // step) for size, step in zip(shape, window, strict=True)]
        self.convolutions = nn.Sequential(*layers)
        self.dense = nn.Sequential(nn.Flatten(), nn.Dropout(0.1), nn.Linear(channels * math.prod(shape), hidden), nn.ReLU(), nn.Linear(hidden, 1))
        if gated:
            self._start_transparent()
        self.convolutions.to(memory_format=torch.channels_last_3d)  # type: ignore[call-overload]

    def _start_transparent(self) -> None:
        """Begin with convolutions that pass each voxel's own values on. Eight random layers would scramble them more
        than a few dozen subjects can undo."""
        convolutions = [layer for layer in self.convolutions if isinstance(layer, nn.Conv3d)]
        with torch.no_grad():
            for layer in convolutions:
                layer.weight.mul_(0.1)
                nn.init.zeros_(layer.bias)  # type: ignore[arg-type]
                if layer is convolutions[0]:
                    # Diffusivity, then the five directions without trace, each with both signs.
                    axes = torch.tensor([[1.0, 0, 0, 1, 0, 1], [1, 0, 0, -1, 0, 0], [0.6, 0, 0, 0.6, 0, -1.2], [0, 1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 1, 0]])  # fmt: skip
                    layer.weight[:12, :, 1, 1, 1] += torch.cat([axes, -axes]) / math.sqrt(3)
                else:
                    layer.weight[..., 1, 1, 1] += torch.eye(layer.out_channels, layer.in_channels)
            first, last = (layer for layer in self.dense if isinstance(layer, nn.Linear))
            first.weight.mul_(0.1)
            first.bias.zero_()
            last.weight.fill_(1 / last.in_features)

    def forward(self, x: Tensor) -> Tensor:
        if self.gated:
            gain = self.gain * (x[:, :1] != 0) if self.impute else self.gain
            x = (x - self.centre) * gain
            if self.shrink > 1:
                x = functional.pad(x, [part for size in x.shape[:1:-1] for part in (0, -size % self.shrink)])
                x = functional.avg_pool3d(x, self.shrink)
        return self.dense(self.convolutions(x.contiguous(memory_format=torch.channels_last_3d)))
