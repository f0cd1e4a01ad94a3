"""Vector lanes against NumPy."""

import numpy as np

from lsbench.compiler.jit import kernel
from lsbench.compiler.simd import add_scaled


@kernel
def add_seven(sums, values):
    add_scaled(sums, 2.0, values, 3, (0, 0, 0, 0, 0, 0, 0))


def test_add_scaled_writes_its_lanes_and_no_others():
    sums, values = np.ones(9), np.arange(12.0)
    add_seven(sums, values)
    assert sums.tolist() == [*(1 + 2 * values[3:10]), 1, 1]
