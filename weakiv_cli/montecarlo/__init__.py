"""Draws of the limit distributions, and the building of tables from them."""
