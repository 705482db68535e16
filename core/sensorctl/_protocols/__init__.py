"""The small core: what problems, objectives and solvers promise each other."""
