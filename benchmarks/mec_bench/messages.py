"""Error messages, which may end in the traceback of a user's code."""

TRACEBACK = "\nTraceback (most recent call last):\n"


def on_one_line(message: str, remark: str = "") -> str:
    """Put the message on one line with a remark at its end. Any traceback stays below it."""
    summary, mark, frames = message.partition(TRACEBACK)
    return " ".join(summary.split()) + remark + mark + frames
