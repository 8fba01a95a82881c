"""Load models of Stable-Baselines3, and find the wrappers that they need in order to play."""
