"""Drive PFM-LS from your own solver, with velocity arrays.

python examples/own_time_loop.py
"""

import numpy as np

import lsbench

n, dt, steps = 64, 0.02, 100
grid = lsbench.Grid(origin=(0.0, 0.0), cell_size=1 / n, shape=(n, n))
x, y = np.meshgrid(*grid.axes, indexing="ij")
phi0 = np.hypot(x - 0.5, y - 0.75) - 0.15

tracker = lsbench.Tracker(grid, phi0, method="pfmls", redistance={"name": "particle_newton", "every": 10})
first = tracker.volume()

corner_x, corner_y = np.meshgrid(np.arange(n + 1) / n, np.arange(n + 1) / n, indexing="ij")
for _ in range(steps):
    # Your solver goes here. This one reverses a vortex, on a staggered grid: u is (n + 1, n) and v is (n, n + 1).
    # Arrays of shape (n, n) would be taken as cell-centred.
    strength = np.cos(np.pi * (tracker.time + dt / 2) / (steps * dt))
    psi = strength * np.sin(np.pi * corner_x) ** 2 * np.sin(np.pi * corner_y) ** 2 / np.pi
    u, v = -np.diff(psi, axis=1) * n, np.diff(psi, axis=0) * n
    tracker.step((u, v), dt)

near = np.abs(phi0) < grid.cell_size
print(f"area kept: {100 * tracker.volume() / first:.3f}%")
print(f"largest error near the interface: {np.abs(tracker.phi - phi0)[near].max() * n:.4f} cells")
