"""`mpc`: model predictive control of the prices that a system's per-slot solver takes."""
