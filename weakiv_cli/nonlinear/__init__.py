"""Nonlinear GMM under weak identification."""
