"""What the user typed (roles, formulas, --where), with one module a notation. Nothing here reads a file."""
