"""Mao, Zhang and Letaief 2016: its experiments and its claims."""
