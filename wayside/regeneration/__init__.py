"""Shared braking energy: the feeding section, the paper's two models, and live coordination."""
