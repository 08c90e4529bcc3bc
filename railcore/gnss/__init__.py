"""Satellite positioning: what receivers send, which fixes to believe, and where they lie."""
