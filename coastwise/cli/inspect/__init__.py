"""`coastwise inspect`, with one describer for each family of files."""
