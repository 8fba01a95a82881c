"""What the baselines of all systems share."""
