"""SFERA (UIC IRS 90940): journey profiles, segment profiles and train characteristics."""
