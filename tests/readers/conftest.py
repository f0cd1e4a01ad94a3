import numpy as np
import pytest

from lsbench.core import Grid
from lsbench.kernels.tracing.exact import ExactSolution
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.region import find_region
from lsbench.metrics.volume import volume
from lsbench.scenarios.custom import custom


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Save a shape file, and give its scenario in the file's own coordinates."""
    folder = tmp_path_factory.mktemp("shapes")

    def call(name, content, **keys):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return custom(str(folder / name), fit=False, **keys)

    return call


@pytest.fixture(scope="session")
def size():
    """The area or volume that the metrics find in a scenario's shape."""

    def call(scenario):
        low, high = scenario.shape.bounds()
        margin = 0.0317 * (high - low).max()
        grid = Grid.covering(low - margin, high + margin, 100 if len(low) == 2 else 14)
        solution = ExactSolution(grid, scenario.shape, None, 0.0)
        return np.float64(volume(find_region(solution, Lattice.centred(grid, 4), precise=True)))

    return call
