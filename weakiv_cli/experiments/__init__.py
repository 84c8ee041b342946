"""The papers' simulations, and synthetic data."""
