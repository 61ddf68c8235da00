"""DeepMSP's recipe as a plain PyTorch loop, written from the paper: the peer of our networks."""

import copy
import math

import numpy as np
import torch
from torch import Tensor, nn

EPOCHS, BATCH = 50, 10


class Transformer(nn.Module):
    def __init__(self, features: int, targets: int) -> None:
        super().__init__()
        self.embed = nn.Linear(features, 512)
        self.blocks = nn.ModuleList(nn.TransformerEncoderLayer(512, 8, 2048, 0.1, norm_first=True) for _ in range(6))
        self.head = nn.Sequential(nn.Linear(512, 512), nn.Dropout(0.1), nn.Linear(512, targets))

    def forward(self, x: Tensor) -> Tensor:
        token = self.embed(x)[None]
        for block in self.blocks:
            token = block(token)
        return self.head(token[0])

    def copy_into(self, ours: nn.Sequential) -> None:
        """Give our network these weights, which makes it the same function."""
        pairs = [(ours[1], self.embed), (ours[-3], self.head[0]), (ours[-1], self.head[2])]
        for mine, block in zip(ours[2:-3], self.blocks, strict=True):
            attention = block.self_attn
            mine.attention[1].load_state_dict(
                {"weight": attention.in_proj_weight[1024:], "bias": attention.in_proj_bias[1024:]}
            )
            pairs += [
                (mine.attention[0], block.norm1),
                (mine.attention[2], attention.out_proj),
                (mine.feed_forward[0], block.norm2),
                (mine.feed_forward[1], block.linear1),
                (mine.feed_forward[4], block.linear2),
            ]
        for mine, theirs in pairs:
            mine.load_state_dict(theirs.state_dict())


def step(network: nn.Module, optimizer: torch.optim.Optimizer, x: Tensor, y: Tensor) -> None:
    optimizer.zero_grad()
    nn.functional.mse_loss(network(x), y).backward()
    optimizer.step()


def saliency(network: nn.Module, x: Tensor, targets: int) -> np.ndarray:
    """(targets, subjects, features) gradients, one subject and one task at a time."""
    found = np.empty((targets, *x.shape), np.float32)
    for subject, target in np.ndindex(len(x), targets):
        row = x[subject : subject + 1].clone().requires_grad_()
        network.zero_grad()
        network(row)[0, target].backward()
        found[target, subject] = row.grad[0].numpy()
    return found


def fold_r(x: np.ndarray, y: np.ndarray, test: np.ndarray, epochs: int, rng: np.random.Generator) -> float:
    """Train one fold, keep the best epoch, and return the test subjects' mean r."""
    rest = rng.permutation(np.flatnonzero(~test))
    valid, train = rest[: len(rest) // 4], rest[len(rest) // 4 :]
    z = torch.tensor((x - x[rest].mean(axis=0)) / (x[rest].std(axis=0) + 1e-5), dtype=torch.float32)
    scores, network = torch.tensor(y, dtype=torch.float32), Transformer(x.shape[1], y.shape[1])
    optimizer, best, kept = torch.optim.AdamW(network.parameters(), 1e-4), math.inf, network
    for _ in range(epochs):
        network.train()
        for rows in rng.permutation(train)[: len(train) // BATCH * BATCH].reshape(-1, BATCH):
            step(network, optimizer, z[rows], scores[rows])
        with torch.no_grad():
            loss = nn.functional.mse_loss(network.eval()(z[valid]), scores[valid]).item()
        if loss < best:
            best, kept = loss, copy.deepcopy(network)
    with torch.no_grad():
        predicted = kept(z[test]).numpy()
    return float(np.mean([np.corrcoef(a, b)[0, 1] for a, b in zip(predicted.T, y[test].T, strict=True)]))
