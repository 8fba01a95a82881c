"""The rules that every system must keep, as `mec-gym check` tries them."""
