"""The least-energy run. `docs/planner.md` gives the method; `api.plan` is the way in."""
