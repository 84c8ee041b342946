"""Bytes to typed columns, with one module a format. Nothing here knows of a model."""
