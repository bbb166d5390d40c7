"""The general search: one annealer, the timing of its tables, and the prices that it takes."""
