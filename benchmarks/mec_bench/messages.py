"""Error messages, which may end in the traceback of a user's code."""

TRACEBACK = "\nTraceback (most recent call last):\n"


def tidied(message: str, remark: str = "") -> str:
    """The message on one line with a remark at its end, and any traceback below as it is."""
    summary, mark, frames = message.partition(TRACEBACK)
    return " ".join(summary.split()) + remark + mark + frames
