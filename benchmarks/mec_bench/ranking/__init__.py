"""The benchmark: its tasks, the shipped figures, and the scores of a run."""
