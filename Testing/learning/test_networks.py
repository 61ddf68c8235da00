import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from Testing.helpers import cohort_of
from tractlens.learning import deepmsp
from tractlens.learning.fitting import Monitor, Plan, fit_model
from tractlens.learning.model import Model
from tractlens.learning.recipes import RECIPES
from tractlens.learning.tokens import Block, TokenTransformer
from tractlens.learning.training import choose_device, masked_loss

pytestmark = pytest.mark.torch
NETWORKS = ("mlp", "cnn", "transformer", "ft-transformer", "sfformer")


def test_the_published_transformer_has_its_parameters_less_queries_and_keys():
    with torch.device("meta"):
        network = deepmsp.transformer(1940, 11, **RECIPES["transformer", "paper"].size)
    assert sum(p.numel() for p in network.parameters()) == 20_176_395 - 6 * 2 * (512 * 512 + 512)


def test_a_one_token_block_equals_pytorchs_encoder_layer():
    ours, theirs = (
        deepmsp.transformer(4, 1, 16, 1, 32, 0.0)[2],
        nn.TransformerEncoderLayer(16, 8, 32, 0.0, norm_first=True),
    )
    ours.attention[1].load_state_dict(
        {"weight": theirs.self_attn.in_proj_weight[32:], "bias": theirs.self_attn.in_proj_bias[32:]}
    )
    for mine, other in (
        (ours.attention[2], theirs.self_attn.out_proj),
        (ours.feed_forward[1], theirs.linear1),
        (ours.feed_forward[4], theirs.linear2),
    ):
        mine.load_state_dict(other.state_dict())
    x = torch.randn(5, 16)
    torch.testing.assert_close(ours(x), theirs(x[None])[0])


def test_cross_attention_equals_pytorchs():
    block, attention = Block(16, 4, True, 0.0, 0.0, 0.0), nn.MultiheadAttention(16, 4, batch_first=True)
    with torch.no_grad():
        attention.in_proj_weight.copy_(torch.cat([layer.weight for layer in (block.query, block.key, block.value)]))
        attention.out_proj.weight.copy_(block.output.weight)
        block.narrow.weight.zero_()
        block.narrow.bias.zero_()
    x, context = torch.randn(3, 7, 16), torch.randn(3, 5, 16)
    torch.testing.assert_close(block(x, context, False), x + attention(x, context, context)[0])


def test_memory_is_linear_in_tokens_even_with_attention_dropout():
    def saved(tokens):
        network, sizes = TokenTransformer(tokens, 1, [[[i] for i in range(tokens)]], 16, 3, 2, 0.3, 0.1, 0.0), []
        with torch.autograd.graph.saved_tensors_hooks(
            lambda tensor: sizes.append(tensor.numel()) or tensor, lambda tensor: tensor
        ):
            network(torch.randn(2, tokens))
        return sum(sizes)

    assert saved(800) < 4.1 * saved(200)


def test_missing_scores_give_no_gradient():
    outputs = torch.zeros(2, 2, requires_grad=True)
    loss = masked_loss(outputs, torch.tensor([[2.0, 1.0], [float("nan"), float("nan")]]), torch.tensor([False, True]))
    loss.backward()
    assert loss.item() == pytest.approx((4 + np.log(2)) / 2)
    assert outputs.grad.tolist() == [[-2, -0.25], [0, 0]]


@pytest.mark.parametrize("name", NETWORKS)
def test_each_network_learns_and_its_saliency_equals_autograd(rng, name):
    x = rng.standard_normal((300, 12))
    y = np.column_stack([50 + 10 * (x[:, 0] + x[:, 3]), x[:, 5]])
    y[::7, 1] = np.nan
    cohort = cohort_of(x, y)
    model = Model.from_state(*fit_model(cohort.rows(np.arange(240)), Plan(name, epochs=50), 0).state())
    assert np.corrcoef(model.predict(cohort.x[240:], cohort.design[240:])[:, 0], y[240:, 0])[0, 1] > 0.85
    z = model.standardise(cohort.x[:3], cohort.design[:3])
    jacobians = np.array(
        [torch.autograd.functional.jacobian(model.predictor.network, torch.tensor(row[None]))[0, :, 0] for row in z]
    )
    for target, found in enumerate(model.predictor.gradients(z, [0, 1])):
        np.testing.assert_allclose(found, jacobians[:, target] * model.predictor.spread[target], atol=1e-4)


@pytest.mark.parametrize("name", NETWORKS)
def test_each_network_learns_at_its_published_size_and_schedule(rng, name):
    x = rng.standard_normal((400, 12))
    y = x[:, 0] + x[:, 3]
    cohort = cohort_of(x, y)
    pair = {"measure": "MD", "helper": "FA1"} if name == "sfformer" else {}
    epochs = 2 if name in ("cnn", "transformer") else 4
    model = fit_model(cohort.rows(np.arange(200)), Plan(name, "paper", epochs=epochs, trials=0, **pair), 0)
    errors = model.predict(cohort.x[200:], cohort.design[200:])[:, 0] - y[200:]
    assert np.mean(errors**2) < 0.5 * y.var()


def test_the_papers_token_models_start_as_he_et_al_describe():
    network = TokenTransformer(2, 1, [[[0], [1]]], **RECIPES["sfformer", "paper"].size)
    for layer in network.blocks.modules():
        if isinstance(layer, nn.Linear):
            assert layer.weight.var().item() == pytest.approx(2 / layer.in_features, rel=0.05)
            assert not layer.bias.any()


@pytest.mark.parametrize(("preset", "tokens"), [("default", [[0, 1], [3, 4]]), ("paper", [[0], [1], [3], [4]])])
def test_the_papers_token_is_one_number(rng, preset, tokens):
    x = rng.standard_normal((20, 6))
    columns = [(cluster, field) for cluster in "ab" for field in ("FA1.Mean", "FA1.Max", "shape.curl")]
    plan = Plan("sfformer", preset, measure="FA1", helper="shape.curl", epochs=1, trials=0)
    assert fit_model(cohort_of(x, x[:, 0], columns=columns), plan, 0).predictor.size["streams"] == [tokens, [[2], [5]]]


def test_each_target_has_its_own_helper_in_the_papers_preset(rng):
    class Remembering(Monitor):
        def remembered(self, key, compute):
            return losses.setdefault(json.dumps(key), compute())

    losses = {}
    x = rng.standard_normal((160, 4))
    y = np.column_stack([x[:, 2], 50 - 10 * x[:, 3]])
    cohort = cohort_of(x, y, columns=[("a", field) for field in ("MD.Mean", "FA1.Mean", "shape.curl", "shape.span")])
    training = cohort.rows(np.arange(60))
    plan = Plan("sfformer", "paper", measure="FA1", epochs=5, trials=0)
    model = Model.from_state(*fit_model(training, plan, 0, Remembering()).state())
    assert (model.chosen["helper for y0"], model.chosen["helper for y1"]) == ("shape.curl", "shape.span")
    errors = model.predict(cohort.x[60:], cohort.design[60:]) - y[60:]
    assert (np.mean(errors**2, axis=0) < 0.7 * y.var(axis=0)).all()

    swapped = {"helper for y0": "shape.span", "helper for y1": "shape.curl"}
    assert fit_model(training, replace(plan, epochs=1, settings=swapped), 0).chosen.items() >= swapped.items()


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_sfformer_picks_the_measures_that_matter(rng, preset):
    x, fields = rng.standard_normal((160, 9)), ("FA1.Mean", "shape.curl", "shape.span")
    cohort = cohort_of(x, 2 * x[:, 0] + 1.5 * x[:, 5], columns=[(f"c{j // 3}", fields[j % 3]) for j in range(9)])
    chosen = fit_model(cohort, Plan("sfformer", preset, epochs=4, trials=0), 0).chosen
    assert (chosen["primary"], chosen["helper"]) == ("FA1", "shape.span")


@pytest.mark.parametrize("name", ["mlp", "ft-transformer"])
def test_a_search_takes_the_trial_with_the_lowest_validation_loss(rng, name):
    class Recorder(Monitor):
        def remembered(self, key, compute):
            trials.append((compute(), key[-1]))
            return trials[-1][0]

    trials, x = [], rng.standard_normal((40, 4))
    chosen = fit_model(cohort_of(x, x[:, 0]), Plan(name, epochs=2, trials=3), 0, Recorder()).chosen
    assert len({loss for loss, _ in trials}) == 3
    assert chosen == min(trials, key=lambda trial: trial[0])[1]


@pytest.mark.parametrize(("name", "trials"), [("mlp", 2), ("sfformer", 1)])
def test_the_settings_that_a_search_chose_give_its_network_again_without_a_search(rng, name, trials):
    class NoSearch(Monitor):
        def remembered(self, key, compute):
            pytest.fail(f"{key} was tried")

    x = rng.standard_normal((40, 4))
    columns = [(cluster, field) for cluster in "ab" for field in ("FA1.Mean", "shape.curl")]
    cohort = cohort_of(x, x[:, 0], columns=columns)
    plan = Plan(name, epochs=1, trials=trials)
    searched = fit_model(cohort, plan, 0)
    again = fit_model(cohort, replace(plan, settings=json.loads(json.dumps(searched.chosen))), 0, NoSearch())
    assert again.chosen == searched.chosen
    np.testing.assert_array_equal(again.predict(cohort.x, cohort.design), searched.predict(cohort.x, cohort.design))


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine on which CUDA fails")
def test_a_gpu_that_fails_gives_the_cpu_and_says_so():
    device, remark = choose_device("cuda")
    assert device == "cpu"
    assert "GPU failed" in remark
