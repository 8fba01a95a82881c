"""Learners with one agent per device: `mappo`, `iql` and `d3qn`."""
