"""What travels between the parts, and the links that carry it. See `docs/protocols.md`."""
