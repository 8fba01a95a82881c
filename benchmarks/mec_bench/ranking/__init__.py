"""The benchmark: its tasks, the shipped reference scores, and the standings of a run."""
