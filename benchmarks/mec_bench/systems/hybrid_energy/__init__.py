"""Chen et al. 2020: its experiments, its claims and its speed targets."""
