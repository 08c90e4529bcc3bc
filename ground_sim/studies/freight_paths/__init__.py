"""Ruf's timetabling problem, and his genetic algorithm for it."""
