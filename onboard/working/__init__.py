"""The day's work: which day it is, which service is due, and what has been changed in it."""
