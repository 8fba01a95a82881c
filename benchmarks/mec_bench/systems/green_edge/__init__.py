"""Ma et al. 2022: its experiments, its claims and its speed targets."""
