"""`coastwise import`."""
