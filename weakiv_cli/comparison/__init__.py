"""Several results together: the columns of a table, and the parts of a report."""
