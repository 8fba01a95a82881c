"""Tang and Wong 2022: the check against their env, and the speed targets."""
