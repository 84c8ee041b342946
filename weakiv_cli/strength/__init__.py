"""Statistics of instrument strength, and the verdict."""
