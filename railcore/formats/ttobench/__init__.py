"""The JSON of TTOBench, with our additions to it."""
