"""Linear solvers and time stepping. This layer knows only matrices."""
