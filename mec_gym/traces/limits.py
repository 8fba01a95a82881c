"""Size limits, each checked before the memory that it guards is allocated."""

MAX_BYTES = 256 * 2**20  # The size of all the files of one source, once unpacked.
MAX_CELLS = 50_000_000  # Rows times columns in one file.
MAX_SAMPLES = 10_000_000  # Numbers in one series, over all its columns.


def check_bytes(size: int, place: str) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"{place}: its contents are over the limit of {MAX_BYTES >> 20} MiB")


def check_samples(count: int, place: str) -> None:
    if count > MAX_SAMPLES:
        raise ValueError(f"{place}: the series exceeds the limit of {MAX_SAMPLES:,} numbers")
