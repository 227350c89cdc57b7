"""Writing a study that runs as it stands."""

import datetime
from importlib import resources
from pathlib import Path

import numpy as np

from mab.errors import InvalidValue, listing
from mab.text import write_text

OBSERVATIONS = 120


def write_starter(folder: Path) -> list[Path]:
    """Write a study file, a model and synthetic data, or nothing if any of them exists."""
    starter = resources.files("mab.cli") / "starter"
    files = {
        folder / name: (starter / name).read_text("utf-8") for name in ("study.toml", "model.py")
    }
    files[folder / "synthetic-observations.csv"] = _synthetic_observations()
    if existing := [str(path) for path in files if path.exists() or path.is_symlink()]:
        raise InvalidValue(
            f"Nothing was written, because {listing(existing)} exists. Name another folder."
        )
    for path, text in files.items():
        write_text(path, text)
    return list(files)


def _synthetic_observations() -> str:
    rng = np.random.default_rng(7)
    arrivals = np.cumsum(rng.exponential(180, OBSERVATIONS)).round().tolist()
    services = rng.gamma(3, 1.4, OBSERVATIONS).tolist()
    opening = datetime.datetime(2026, 1, 5, 9)
    rows = [
        f"{opening + datetime.timedelta(seconds=seconds):%H:%M:%S},{minutes:.2f}"
        for seconds, minutes in zip(arrivals, services, strict=True)
    ]
    return "\n".join(["arrived,service minutes", *rows, ""])
