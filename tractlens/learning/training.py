"""The one training loop."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from tractlens.learning.recipes import Schedule

Watch = Callable[[int, float, float], None]
"""Called after each epoch with its number and the training and validation losses. It may raise to stop the job."""


@dataclass(frozen=True)
class Examples:
    """inputs(rows, training) gives a batch. y: (n, T), NaN where missing. `train` and `valid` are row indices."""

    inputs: Callable[[np.ndarray, bool], Tensor]
    y: Tensor
    binary: Tensor
    train: np.ndarray
    valid: np.ndarray
    at_once: int = 64  # examples that go through the network together; a larger batch is added up from parts


def masked_loss(outputs: Tensor, y: Tensor, binary: Tensor) -> Tensor:
    """The mean over known scores of squared error, or of cross-entropy for classifications."""
    known, filled = ~y.isnan(), y.nan_to_num()
    losses = (outputs - filled) ** 2
    if binary.any():
        losses = torch.where(
            binary, functional.binary_cross_entropy_with_logits(outputs, filled, reduction="none"), losses
        )
    return (losses * known).sum() / known.sum().clamp(min=1)


def start_he_normal(network: nn.Module) -> None:
    """Give dense layers and convolutions zero biases, and normal weights of variance 2 / fan-in (He et al. 2015).

    This keeps a signal's size from one rectified layer to the next. PyTorch's own start has a sixth of that variance.
    """
    for layer in network.modules():
        if isinstance(layer, nn.Linear | nn.Conv3d):
            nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")
            if layer.bias is not None:
                nn.init.zeros_(layer.bias)


def make_optimizer(network: nn.Module, schedule: Schedule) -> torch.optim.Optimizer:
    decayed, spared = list[Tensor](), list[Tensor]()
    for name, parameter in network.named_parameters():
        (decayed if schedule.decay_all or (parameter.ndim > 1 and "tokenizer" not in name) else spared).append(
            parameter
        )
    groups: list[dict[str, Any]] = [{"params": decayed}, {"params": spared, "weight_decay": 0.0}]
    return (torch.optim.Adam if schedule.coupled_decay else torch.optim.AdamW)(
        groups,
        schedule.rate,
        eps=schedule.epsilon,
        weight_decay=schedule.decay,
        fused=True,
    )


def _parts(rows: np.ndarray, most: int) -> list[np.ndarray]:
    return np.array_split(rows, math.ceil(len(rows) / most))


def step(network: nn.Module, optimizer: torch.optim.Optimizer, examples: Examples, rows: np.ndarray) -> float:
    optimizer.zero_grad()
    parts, total = _parts(rows, examples.at_once), 0.0
    for part in parts:
        loss = masked_loss(network(examples.inputs(part, True)), examples.y[part], examples.binary)
        if len(parts) > 1:
            loss = loss * (~examples.y[part].isnan()).sum() / (~examples.y[rows].isnan()).sum().clamp(min=1)
        loss.backward()
        total += loss.item()
    optimizer.step()
    return total


def _validation_loss(network: nn.Module, examples: Examples) -> float:
    network.eval()
    with torch.no_grad():
        parts = _parts(examples.valid, examples.at_once)
        outputs = torch.cat([network(examples.inputs(rows, False)) for rows in parts])
        return masked_loss(outputs, examples.y[examples.valid], examples.binary).item()


def train_network(
    network: nn.Module,
    examples: Examples,
    schedule: Schedule,
    rng: np.random.Generator,
    watch: Watch,
    check: Callable[[], None],
) -> float:
    """Train in place and keep the best epoch. Returns its validation loss: infinite if training diverged at once.

    `check` is called between steps, and may raise to stop the job.
    """
    optimizer = make_optimizer(network, schedule)
    plateau = (
        torch.optim.lr_scheduler.ReduceLROnPlateau(optimizer, patience=schedule.plateau) if schedule.plateau else None
    )
    slowing = torch.optim.lr_scheduler.StepLR(optimizer, *schedule.slowing) if schedule.slowing else None
    judged = copy.deepcopy(network) if schedule.average else network
    size = min(schedule.batch, len(examples.train))
    steps = len(examples.train) // size if schedule.drop_last else math.ceil(len(examples.train) / size)
    best, best_epoch, kept = math.inf, 0, copy.deepcopy(network.state_dict())
    live, averaged = (list(module.state_dict().values()) for module in (network, judged))
    for epoch in range(1, schedule.epochs + 1):
        network.train()
        order, losses = rng.permutation(examples.train), []
        for rows in np.array_split(order[: steps * size], steps):
            check()
            losses.append(step(network, optimizer, examples, rows))
            if schedule.average:
                torch._foreach_lerp_(
                    averaged, live, 1 / min(schedule.average * steps, (epoch - 1) * steps + len(losses))
                )
        validated = len(examples.valid) > 0
        loss = _validation_loss(judged, examples) if validated else float(np.mean(losses))
        watch(epoch, float(np.mean(losses)), loss if validated else math.nan)
        if loss < best or (not validated and math.isfinite(loss)):
            best, best_epoch = loss, epoch
            torch._foreach_copy_(list(kept.values()), averaged)
        if plateau:
            plateau.step(loss)
        if slowing:
            slowing.step()
        # Patience is counted in epochs of at least ten steps, or a small cohort would stop before it had begun.
        if not math.isfinite(loss) or (
            schedule.patience and epoch - best_epoch >= schedule.patience * max(1, 10 // steps)
        ):
            break
    network.load_state_dict(kept)
    network.eval()
    return best


@contextmanager
def seeded_torch(seed: int, device: str, threads: int) -> Iterator[None]:
    """Fix torch's random numbers and threads for a block, and leave the caller's as they were."""
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        with torch.random.fork_rng(devices=[0] if device == "cuda" else []):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(before)


def choose_device(wanted: str) -> tuple[str, str | None]:
    """The device to use, and what to tell the user if it is not the one that they would expect."""
    if wanted == "cpu" or (wanted == "auto" and not torch.cuda.is_available()):
        return "cpu", None
    try:
        probe = torch.ones(8, 8, device="cuda", requires_grad=True)
        (probe @ probe).sum().backward()
        torch.cuda.synchronize()
    except (RuntimeError, AssertionError) as error:
        return "cpu", f"The GPU failed at first use ({str(error).splitlines()[0]}), so the CPU was used."
    return "cuda", None
