"""Ma et al. 2022."""
