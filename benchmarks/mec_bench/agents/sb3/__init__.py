"""Models of Stable-Baselines3: their files, and the wrappers that they need in order to play."""
