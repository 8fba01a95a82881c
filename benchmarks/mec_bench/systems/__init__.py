"""What is particular to each paper: its experiments, its claims and its speed targets."""
