"""Computing a run: its clock, time loop, measuring, limits and worker process."""
