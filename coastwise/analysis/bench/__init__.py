"""The fault table and the user's scenarios on a rig, and the reports of such a run."""
