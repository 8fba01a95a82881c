"""`dpp`: drift plus penalty for any system, by trying actions on its own physics."""
