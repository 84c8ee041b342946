"""Estimators, and tests and confidence sets that are valid under weak instruments."""
