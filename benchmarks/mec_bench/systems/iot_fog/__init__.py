"""Chang et al. 2021."""
