"""Liu et al. 2023: its experiments, its claims and its speed targets."""
