import numpy as np
import pytest
from sklearn.metrics import log_loss, roc_auc_score

from Testing.scans import BASE, SPOT
from tractlens.methods.diktiometry.learnt import chance_loss, why_not_learnt
from tractlens.methods.diktiometry.protocol import Protocol
from tractlens.simulate.volumes import varied


@pytest.mark.torch
def test_the_papers_network_learns_a_lesion_with_the_papers_schedule(rng):
    from tractlens.methods.diktiometry.fitting import Scans, fit

    y = np.arange(48) % 2.0
    volumes = [(1000 * varied(BASE, rng) * (1 + patient * SPOT[..., None])).astype(np.float32) for patient in y]
    scans = Scans(volumes.__getitem__, y[:12], binary=True, person=np.arange(12), midline=np.full(12, -1))
    losses = []
    protocol = Protocol(paper=True, registered=True, epochs=60)
    fitted = fit(scans, protocol, 0, lambda _epoch, loss, _validation: losses.append(loss), lambda: None)
    assert why_not_learnt(losses[-1:], scans.y, binary=True) is None
    assert roc_auc_score(y[12:], [fitted.output(volume) for volume in volumes[12:]]) > 0.9


def test_the_loss_of_chance_is_that_of_guessing_the_prevalence():
    y = np.array([1.0, 0, 0, 0, 0])
    assert chance_loss(y, binary=True) == pytest.approx(log_loss(y, np.full(5, 0.2)))


@pytest.mark.parametrize(
    ("losses", "patients", "binary", "stuck"),
    [
        ([0.693, 0.692, 0.3], 5, True, "2 of 3 folds"),
        ([0.693, 0.4, 0.3], 5, True, None),
        ([0.5, 0.5], 5, True, None),
        ([0.5, 0.5], 2, True, "2 of 2 folds"),  # with a fifth of patients, guessing does as well
        ([0.99, 1.2], 5, False, "2 of 2 folds"),
        ([0.8, 0.8], 5, False, None),
    ],
)
def test_a_loss_that_stays_at_chance_is_called_a_failure_of_training(losses, patients, binary, stuck):
    reason = why_not_learnt(losses, (np.arange(10) < patients).astype(float), binary)
    assert (reason is None) if stuck is None else (stuck in reason)
