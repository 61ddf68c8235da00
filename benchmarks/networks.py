"""training steps and saliency, on all cores."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from benchmarks import published
from benchmarks.harness import SPEED, Missing, Row, faster, in_process, race, verdict
from tractlens.learning import deepmsp
from tractlens.learning.networks import NetworkPredictor
from tractlens.learning.recipes import RECIPES
from tractlens.learning.tokens import TokenTransformer
from tractlens.learning.training import Examples, make_optimizer, step

_TOKEN_STEP = """
import sys, torch
from tractlens.learning.tokens import TokenTransformer
n = int(sys.argv[1])
TokenTransformer(n, 1, [[[i] for i in range(n)]], 192, 3, 8, 0.2, 0.1, 0)(torch.randn(8, n)).sum().backward()
"""


def our_step(network, optimizer, x: torch.Tensor, y: torch.Tensor, at_once: int = 64, binary: bool = False) -> None:
    rows, kinds = np.arange(len(x)), torch.full(y.shape[1:], binary)
    step(network, optimizer, Examples(lambda part, _: x[part], y, kinds, rows, rows[:0], at_once), rows)


def _deepmsp() -> Iterator[Row]:
    recipe = RECIPES["transformer", "paper"]
    ours, theirs = deepmsp.transformer(1940, 11, **recipe.size), published.Transformer(1940, 11)
    x, y = torch.randn(213, 1940), torch.randn(10, 11)
    mine, plain = make_optimizer(ours, recipe.schedule), torch.optim.AdamW(theirs.parameters(), 1e-4)
    times = race(lambda: our_step(ours, mine, x[:10], y), lambda: published.step(theirs, plain, x[:10], y), rounds=30)
    yield faster("DeepMSP's full-size transformer, a step of 10 subjects", times[0], "plain PyTorch", times[1], 1.8)
    theirs.copy_into(ours)
    predictor, targets = NetworkPredictor("transformer", {}, ours, np.zeros(11), np.ones(11)), list(range(11))
    expected = published.saliency(theirs.eval(), x[:3], 11)
    found = np.array(list(predictor.gradients(x.numpy(), targets)))[:, :3]
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())
    times = race(
        lambda: predictor.gradients(x.numpy(), targets), lambda: published.saliency(theirs, x[:6], 11), rounds=3
    )
    yield faster(
        "Its saliency for 11 tasks, a subject (equal values)", times[0] / len(x), "plain PyTorch", times[1] / 6, 50
    )


def _tokens() -> Iterator[Row]:
    try:
        from rtdl_revisiting_models import FTTransformer
    except ImportError:
        raise Missing("rtdl-revisiting-models is not installed; `make bench` installs it") from None
    recipe, x, y = RECIPES["ft-transformer", "paper"], torch.randn(8, 953), torch.randn(8, 1)
    ours = TokenTransformer(953, 1, [[[i] for i in range(953)]], **{**recipe.size, "attention_dropout": 0.0})
    size = {**FTTransformer.get_default_kwargs(3), "attention_dropout": 0.0}
    theirs = FTTransformer(n_cont_features=953, cat_cardinalities=[], d_out=1, **size)
    assert sum(p.numel() for p in ours.parameters()) == sum(p.numel() for p in theirs.parameters())
    mine, plain = make_optimizer(ours, recipe.schedule), theirs.make_default_optimizer()
    times = race(
        lambda: our_step(ours, mine, x, y),
        lambda: published.step(lambda batch: theirs(batch, None), plain, x, y),
    )
    yield faster("FT-Transformer, 953 tokens, batch 8, a step", times[0], "rtdl", times[1], 1.5)
    base, small, large = (in_process("-c", _TOKEN_STEP, tokens)[1] for tokens in (2, 953, 4 * 953))
    growth = (large - base) / (small - base)
    yield (
        "Its memory at 4 times the tokens, with attention dropout",
        f"{large - base:,.0f} MB",
        f"{small - base:,.0f} MB (itself, at 953)",
        f"{growth:.1f} × as much",
        verdict("near 4, not 16", growth < 6),
    )


def run(_folder: Path) -> Iterator[Row]:
    torch.manual_seed(0)
    yield SPEED
    yield from _deepmsp()
    yield from _tokens()
