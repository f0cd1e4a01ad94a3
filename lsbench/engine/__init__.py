"""Computing a run: its clock, time loop, measuring and limits."""
