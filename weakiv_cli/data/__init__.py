"""From a file or a data frame to blocks of float64 rows, with each column's role."""
