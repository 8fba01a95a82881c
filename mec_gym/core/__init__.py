"""The code that all systems share: the `System` class, the batch engine and the Gymnasium envs."""
