"""The rules that every system must keep, which `mec-gym check` tests."""
