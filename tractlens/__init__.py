"""TractLens: link diffusion MRI to behaviour and diagnosis, and see where in the brain the link lies.

Each command is a function of the same name, whose keyword arguments are its flags. Each returns a `Run`.
"""

from tractlens.api import apply, demo, measure, parcellate, predict, show, train
from tractlens.jobs.errors import Cancelled, InputError, TractLensError
from tractlens.jobs.run import Run, open_run
from tractlens.jobs.version import VERSION

__version__ = VERSION
__all__ = [
    "Cancelled",
    "InputError",
    "Run",
    "TractLensError",
    "apply",
    "demo",
    "measure",
    "open_run",
    "parcellate",
    "predict",
    "show",
    "train",
]
