"""Answers that share no code with the package. Each is a function of a model and a fineness."""
