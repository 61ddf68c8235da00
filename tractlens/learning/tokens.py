"""Transformers over tokens of a table's columns: FT-Transformer (Gorishniy 2021) and SFFormer (Lo 2024)."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from tractlens.learning.training import start_he_normal


class Tokenizer(nn.Module):
    """Token c = Σ_f x[columns[c][f]] · W[c, f] + B[c], after a learned summary token."""

    columns: Tensor

    def __init__(self, columns: Sequence[Sequence[int]], width: int) -> None:
        super().__init__()
        most = max(map(len, columns))
        self.register_buffer("columns", torch.tensor([[*own, *[-1] * (most - len(own))] for own in columns]), False)
        bound = width**-0.5
        self.weight = nn.Parameter(torch.empty(len(columns), most, width).uniform_(-bound, bound) / most**0.5)
        self.bias = nn.Parameter(torch.empty(len(columns), width).uniform_(-bound, bound))
        self.summary = nn.Parameter(torch.empty(width).uniform_(-bound, bound))

    def forward(self, x: Tensor) -> Tensor:
        values = functional.pad(x, (0, 1))[:, self.columns]  # column −1 is the padding
        tokens = torch.einsum("bcf,cfw->bcw", values, self.weight) + self.bias
        return torch.cat([self.summary.expand(len(x), 1, -1), tokens], dim=1)


class Block(nn.Module):
    """Pre-norm attention from `x` to `context`, then a ReGLU feed-forward layer. The first block has no first norm."""

    def __init__(
        self, width: int, heads: int, first: bool, attention_dropout: float, dropout: float, residual_dropout: float
    ) -> None:
        super().__init__()
        hidden = int(width * 4 / 3)
        self.heads, self.attention_dropout = heads, attention_dropout
        self.norm = nn.Identity() if first else nn.LayerNorm(width)
        self.query, self.key, self.value, self.output = (nn.Linear(width, width) for _ in range(4))
        for layer in (self.query, self.key, self.value, self.output):
            nn.init.zeros_(layer.bias)
        self.feed_norm, self.widen, self.narrow = (
            nn.LayerNorm(width),
            nn.Linear(width, 2 * hidden),
            nn.Linear(hidden, width),
        )
        self.dropout, self.residual_dropout = nn.Dropout(dropout), nn.Dropout(residual_dropout)

    def _heads(self, x: Tensor) -> Tensor:
        return x.unflatten(-1, (self.heads, -1)).transpose(1, 2)

    def forward(self, x: Tensor, context: Tensor, summary_only: bool) -> Tensor:
        normed = self.norm(context)
        own = normed if x is context else self.norm(x)
        if summary_only:
            x, own = x[:, :1], own[:, :1]
        values = self._heads(self.value(normed))
        if self.training and self.attention_dropout:
            # Attention weights are dropped with one mask for all queries of a head. That is the same as dropping
            # values, so the fused kernel still runs and no tokens × tokens matrix is ever stored.
            values = values * functional.dropout(torch.ones_like(values[..., :1]), self.attention_dropout)
        attended = functional.scaled_dot_product_attention(
            self._heads(self.query(own)), self._heads(self.key(normed)), values
        )
        x = x + self.residual_dropout(self.output(attended.transpose(1, 2).flatten(2)))
        signal, gate = self.widen(self.feed_norm(x)).chunk(2, dim=-1)
        return x + self.residual_dropout(self.narrow(self.dropout(signal * functional.relu(gate))))


class TokenTransformer(nn.Module):
    """One stream of tokens attends to itself (FT-Transformer); two attend to each other (SFFormer).

    streams: for each stream, for each token, the columns of the input that make it.
    """

    def __init__(
        self,
        features: int,
        targets: int,
        streams: Sequence[Sequence[Sequence[int]]],
        width: int,
        blocks: int,
        heads: int,
        attention_dropout: float,
        dropout: float,
        residual_dropout: float,
        he_normal: bool = False,
    ) -> None:
        super().__init__()
        self.tokenizers = nn.ModuleList(Tokenizer(columns, width) for columns in streams)
        self.blocks = nn.ModuleList(
            Block(width, heads, depth == 0, attention_dropout, dropout, residual_dropout)
            for depth in range(blocks)
            for _ in streams
        )
        joined = width * len(streams)
        self.head = nn.Sequential(nn.LayerNorm(joined), nn.ReLU(), nn.Linear(joined, targets))
        if he_normal:
            start_he_normal(self)

    def forward(self, x: Tensor) -> Tensor:
        streams = [tokenizer(x) for tokenizer in self.tokenizers]
        for start in range(0, len(self.blocks), len(streams)):
            last = start + len(streams) == len(self.blocks)
            streams = [self.blocks[start + i](stream, streams[-1 - i], last) for i, stream in enumerate(streams)]
        return self.head(torch.cat([stream[:, 0] for stream in streams], dim=1))
