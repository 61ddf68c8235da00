"""The best that any method could do on planted parcels: the posterior under the simulator's own model."""

import numpy as np

from tractlens.core.names import DEEPMSP_CLUSTERS, bilateral_name
from tractlens.simulate.tables import Planted

ROLES = ("none", "motor", "cognitive", "both")  # numbered as `Roles` does
_DRIVES = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])  # (roles, categories)
_WARM_UP = 200
_SWEEPS = 1000


def true_roles(planted: Planted) -> np.ndarray:
    """(bilateral clusters,) in the order of their names."""
    return np.array([ROLES.index(role) for _, role in sorted(planted.roles.items())])


def oracle_roles(planted: Planted, explained: float, rng: np.random.Generator) -> np.ndarray:
    """The likeliest roles by Gibbs sampling, knowing the true factors, the effects' size and the roles' shares."""
    truth = true_roles(planted)
    bilateral = np.array([bilateral_name(cluster) for cluster in DEEPMSP_CLUSTERS])
    factors = planted.factors @ (bilateral[:, None] == np.array(sorted(planted.roles)))
    factors -= factors.mean(axis=0)
    scores = ((planted.scores - 100) / 15).reshape(len(factors), 2, 2).mean(axis=2)  # of each category
    noise = (1 - explained) / 2
    slope = np.sqrt(explained) / (factors @ _DRIVES[truth]).std(axis=0)
    gram = factors.T @ factors
    products = factors.T @ scores
    prior = np.log(np.bincount(truth))

    drives = np.zeros((len(truth), 2))
    counts = np.zeros((len(truth), len(ROLES)))
    for sweep in range(_WARM_UP + _SWEEPS):
        for cluster, luck in enumerate(rng.gumbel(size=counts.shape)):
            drives[cluster] = 0
            left = products[cluster] - slope * (gram[cluster] @ drives)
            gain = (slope * left - slope**2 * gram[cluster, cluster] / 2) / noise
            role = (_DRIVES @ gain + prior + luck).argmax()
            drives[cluster] = _DRIVES[role]
            counts[cluster, role] += sweep >= _WARM_UP
    return counts.argmax(axis=1)
