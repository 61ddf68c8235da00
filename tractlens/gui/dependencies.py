"""Install what a job needs into Slicer's Python: at first use, with consent, and never over Slicer's own packages."""

from __future__ import annotations

import importlib
import platform
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from tractlens.gui import shell
from tractlens.io.reference_tracts import HOW_TO_GET
from tractlens.jobs.base import Job
from tractlens.jobs.errors import TractLensError

# Those of pyproject.toml, less torch and what Slicer ships.
REQUIREMENTS = [
    "dipy>=1.9,<2",
    "jinja2>=3.1,<4",
    "joblib>=1.4,<2",
    "matplotlib>=3.8,<4",
    "nibabel>=5.2,<6",
    "nilearn>=0.11,<1",
    "numba>=0.60,<1",
    "openpyxl>=3.1,<4",
    "optuna>=4,<6",
    "pooch>=1.8,<2",
    "pynrrd>=1.0,<2",
    "rich>=13,<16",
    "safetensors>=0.4,<1",
    "scikit-learn>=1.5,<2",
    "threadpoolctl>=3.2,<4",
    "trx-python>=0.3,<1",
]
TORCH = ">=2.4,<2.14"
SLICERS_OWN = ("numpy", "scipy", "vtk", "SimpleITK", "pillow", "pydicom", "requests", "packaging", "pyparsing", "pip")
_OTHER = "choose another Python under Settings"


def _version(name: str) -> str | None:
    importlib.invalidate_caches()
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _install(requirements: list[str]) -> None:
    with tempfile.TemporaryDirectory(prefix="tractlens-") as folder:
        constraints = Path(folder, "constraints.txt")
        constraints.write_text("".join(f"{name}=={found}\n" for name in SLICERS_OWN if (found := _version(name))))
        shell.pip_ensure(requirements, constraints)


def ensure_downloader() -> None:
    try:
        _install([requirement for requirement in REQUIREMENTS if requirement.startswith("pooch")])
    except (RuntimeError, subprocess.CalledProcessError) as error:
        raise TractLensError(f"The downloader, pooch, was not installed ({error}). {HOW_TO_GET}") from error


def install_data(requirement: str) -> None:
    """Install a package for its data alone. Call this only with the user's consent."""
    try:
        shell.pip_install_alone(requirement)
    except subprocess.CalledProcessError as error:
        raise TractLensError(f"{requirement} was not installed ({error}). Check the network, and try again.") from error


def ensure(job: Job) -> None:
    if sys.platform == "darwin" and platform.machine() == "x86_64":
        raise TractLensError(f"The packages that jobs need do not exist for Slicer's Python on this Mac: {_OTHER}.")
    try:
        _install(REQUIREMENTS)
    except (RuntimeError, subprocess.CalledProcessError) as error:
        raise TractLensError(
            f"The Python packages that jobs need were not installed ({error}). Try again, or {_OTHER}."
        ) from error
    if job.needs_torch and not _version("torch"):
        try:
            shell.install_torch(TORCH)
        except ImportError:
            raise TractLensError(
                "Networks need PyTorch. Install the PyTorch extension in the Extensions Manager and restart, or "
                f"{_OTHER}."
            ) from None
        if not _version("torch"):
            raise TractLensError(f"PyTorch was not installed, and networks need it. Try again, or {_OTHER}.")
