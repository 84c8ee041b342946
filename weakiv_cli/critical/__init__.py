"""Distributions, the exact solvers, and the stored curves of each criterion."""
