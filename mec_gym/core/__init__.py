"""What all systems share: the contract, the batch engine and the Gymnasium shells."""
