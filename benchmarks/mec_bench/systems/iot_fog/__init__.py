"""Chang et al. 2021: its experiments, its claims and its speed targets."""
