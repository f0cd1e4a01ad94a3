"""Other people's figures, shown beside ours. No method reads them."""

import csv
from functools import cache
from pathlib import Path

PAPER_SETUPS = {"zalesak": 200, "leveque": 200, "distorted": 200, "leveque3d": 50, "distorted3d": 50}
"""The resolution of each of the paper's scenarios (He et al., arXiv:2601.09939)."""

PAPER_DT = 0.02

PAPER_METHODS = (
    *("linear", "quadratic", "cubic", "bfecc", "linear_rm", "quadratic_rm", "cubic_rm", "bfecc_rm"),
    *("gals", "garmls", "pls", "nbflip", "pfmls"),
)

FITTED = {"nbflip_fitted": "nbflip"}
"""Our variants with a parameter fitted to the paper's figures, and the row that each is fitted to."""

PAPER_ORDERS = {
    "pfmls": 3.91,
    "bfecc_rm": 3.86,
    "garmls": 3.77,
    "gals": 3.61,
    "cubic_rm": 3.55,
    "quadratic_rm": 2.91,
    "linear_rm": 2.77,
    "pls": 1.24,
}
"""On ``distorted`` after 30 steps, with 4 particles an axis."""

PAPER_RESOLUTIONS = (40, 50, 75, 100, 125, 150)

PAPER_REDISTANCED = {(6, 314): 99.29, (6, 628): 99.72}
"""``pfmls`` with ``particle_newton`` on ``leveque``, by interval and step. For the rest it gives 99.21 to 99.82."""

ISOADVECTOR = {
    "vortex": {32: 3.53e-2, 64: 8.16e-3, 128: 1.47e-3, 256: 4.34e-4},
    "enright3d": {32: 7.74e-3, 64: 3.08e-3, 128: 5.43e-4},
}
"""The final geometric error of the better of two isoAdvector schemes at CFL 0.5, stored in DLR-RY/TwoPhaseFlow."""


@cache
def paper_volumes() -> dict[tuple[str, int, str, int | None], float]:
    """``volume_pct`` by scenario, step, method and particles per axis."""
    lines = Path(__file__).with_name("paper_volumes.csv").read_text(encoding="utf-8").splitlines()
    return {
        (row["scenario"], int(row["step"]), row["method"], int(row["particles_per_axis"] or 0) or None): float(
            row["volume_pct"]
        )
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
    }
