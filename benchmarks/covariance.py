"""The correlations between real tracts, for simulated cohorts."""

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
def real_correlation(measure: str, *, curved: bool = True) -> np.ndarray:
    """(97, 97) of the first 97 fifths of tracts in afq-weston-havens, with Ledoit-Wolf shrinkage.

    Age is removed as a spline. A straight line leaves some of it in, which all tracts then share.
    """
    folder = data() / "afq-weston-havens"
    nodes = pd.read_csv(folder / "nodes.csv.gz")
    nodes["fifth"] = nodes.nodeID // _NODES_IN_A_FIFTH
    fifths = nodes.pivot_table(measure, "subjectID", ["tractID", "fifth"]).iloc[:, : len(DEEPMSP_CLUSTERS)]
    age = pd.read_csv(folder / "subjects.csv", index_col="subjectID").loc[fifths.index, ["Age"]].to_numpy(float)
    rest = residuals(fifths.fillna(fifths.mean()).to_numpy(), Curves.fit(age, [curved])(age))
    return ledoit_wolf(rest / rest.std(axis=0))[0]
