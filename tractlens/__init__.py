"""TractLens: link diffusion MRI to behaviour and diagnosis, and see where in the brain the link lies.

Each command is a function of the same name, whose keyword arguments are its flags. Each returns a `Run`.
"""

from tractlens import former_names
from tractlens.api import (
    apply,
    cerebellum,
    cluster,
    compare,
    demo,
    diktiometry,
    measure,
    parcellate,
    predict,
    score,
    show,
    tensor,
    train,
)
from tractlens.jobs.errors import Cancelled, InputError, TractLensError
from tractlens.jobs.run import Run, open_run
from tractlens.jobs.version import VERSION

former_names.install()

__version__ = VERSION
__all__ = [
    "Cancelled",
    "InputError",
    "Run",
    "TractLensError",
    "apply",
    "cerebellum",
    "cluster",
    "compare",
    "demo",
    "diktiometry",
    "measure",
    "open_run",
    "parcellate",
    "predict",
    "score",
    "show",
    "tensor",
    "train",
]
