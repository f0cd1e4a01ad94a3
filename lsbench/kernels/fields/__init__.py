"""Values on a grid: their layouts, interpolants and signs, and what a user's array means."""
