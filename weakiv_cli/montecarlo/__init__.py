"""Draws of the weak-instrument limit distributions, the table builder and the papers' experiments."""
