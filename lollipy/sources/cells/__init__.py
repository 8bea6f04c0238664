"""How column names, numbers and times are spelled."""
