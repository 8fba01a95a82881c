"""Code that the baselines of all systems share."""
