"""The `mec-gym` command, with one module for each subcommand."""
