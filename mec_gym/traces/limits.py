"""Size limits, each checked before the memory that it guards is allocated."""

MAX_BYTES = 256 * 2**20
"""All the files of one source together, and a workbook once unpacked."""

MAX_CELLS = 50_000_000
"""Rows times columns in one file."""

MAX_SAMPLES = 10_000_000
"""Numbers in one series, over all its columns."""
