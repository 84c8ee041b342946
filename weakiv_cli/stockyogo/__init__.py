"""Stock-Yogo critical values and p-values, from the tables, the exact solvers or a simulation."""
