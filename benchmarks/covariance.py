"""Real tracts and the correlations between them, for simulated scores and cohorts."""

from functools import cache

import numpy as np
import pandas as pd
from sklearn.covariance import ledoit_wolf

from benchmarks.harness import data
from tractlens.core.curves import Curves
from tractlens.core.names import DEEPMSP_CLUSTERS
from tractlens.learning.scaling import residuals

_NODES_IN_A_FIFTH = 20


@cache
def real_fifths(measure: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Means over each (tract, fifth) of the 77 people of afq-weston-havens, and their (77, 1) ages."""
    folder = data() / "afq-weston-havens"
    nodes = pd.read_csv(folder / "nodes.csv.gz")
    nodes["fifth"] = nodes.nodeID // _NODES_IN_A_FIFTH
    fifths = nodes.pivot_table(measure, "subjectID", ["tractID", "fifth"])
    age = pd.read_csv(folder / "subjects.csv", index_col="subjectID").loc[fifths.index, ["Age"]]
    return fifths.fillna(fifths.mean()), age.to_numpy(float)


def real_correlation(measure: str, *, curved: bool = True) -> np.ndarray:
    """(97, 97) of the first 97 fifths, with Ledoit-Wolf shrinkage.

    Age is removed as a spline. A straight line leaves some of it in, which all tracts then share.
    """
    fifths, age = real_fifths(measure)
    rest = residuals(fifths.to_numpy()[:, : len(DEEPMSP_CLUSTERS)], Curves.fit(age, [curved])(age))
    return ledoit_wolf(rest / rest.std(axis=0))[0]
