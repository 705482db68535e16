"""Results side by side: curves, fronts, solvers compared, and placements made with no search."""
