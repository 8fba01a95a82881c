"""Text that may hold formulas. Outside a formula, a dollar sign has no special meaning."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_DOLLAR = re.compile(r"(?<!\\)\$")
_MARKUP = re.compile(r"\\math[a-z]+|[\\{}]")
# While text is wrapped, `_FORMULA` replaces each formula, and `_FILLER` pads it to its width.
_FORMULA, _FILLER = "\ufffc", "\ufffb"
_LONGEST_WORD = 24


@dataclass(frozen=True)
class Text:
    parts: tuple[str, ...] = ("",)  # Plain text (first and last) alternates with formulas.

    @classmethod
    def of(cls, text: "str | Text") -> "Text":
        return text if isinstance(text, Text) else cls((text,))

    @classmethod
    def with_math(cls, source: str) -> "Text":
        r"""Parse text in which formulas stand between dollar signs, and `\$` is a dollar sign."""
        parts = _DOLLAR.split(source)
        if len(parts) % 2 == 0:
            raise ValueError(r"a $ has no partner; write \$ for a dollar sign")
        parts[::2] = [part.replace(r"\$", "$") for part in parts[::2]]
        return cls(tuple(parts))

    @classmethod
    def joined(cls, separator: str, texts: Iterable["str | Text"]) -> "Text":
        whole = cls()
        for index, text in enumerate(texts):
            whole = whole + separator + text if index else cls.of(text)
        return whole

    @property
    def formulas(self) -> tuple[str, ...]:
        return self.parts[1::2]

    def __add__(self, other: "str | Text") -> "Text":
        first, *rest = Text.of(other).parts
        return Text((*self.parts[:-1], self.parts[-1] + first, *rest))

    def __radd__(self, other: str) -> "Text":
        return Text.of(other) + self

    def __str__(self) -> str:
        """Return the text for a terminal, with the markup removed from its formulas."""
        return "".join(_bare(part) if at % 2 else part for at, part in enumerate(self.parts))

    def shortened(self, length: int) -> "Text":
        """Cut a long text, such as a path, down to its end. A text with a formula stays whole."""
        if self.formulas or len(self.parts[0]) <= length:
            return self
        return Text.of("…" + self.parts[0][-length:])

    def lines(self, width: int) -> list["Text"]:
        """Wrap to about `width` characters, after spaces or colons and never inside a formula."""
        flat = "".join(
            _FORMULA.ljust(len(_bare(part)) // 2, _FILLER) if at % 2 else part.replace(_FORMULA, "")
            for at, part in enumerate(self.parts)
        )
        rows = [""]
        for word in re.findall(rf"[^ :]{{1,{max(width, _LONGEST_WORD)}}}[ :]*|[ :]+", flat):
            if rows[-1] and len(rows[-1] + word.rstrip()) > width:
                rows.append("")
            rows[-1] += word
        formulas, lines = iter(self.formulas), []
        for row in rows:
            first, *rest = row.rstrip().replace(_FILLER, "").split(_FORMULA)
            lines.append(Text((first, *(one for part in rest for one in (next(formulas), part)))))
        return lines

    def drawn(self, width: int = 1000) -> str:
        """Return the text in Matplotlib's markup, wrapped to about `width` characters."""
        return "\n".join(
            "$".join(
                part if index % 2 else part.replace("$", r"\$")
                for index, part in enumerate(line.parts)
            )
            for line in self.lines(width)
        )


def _bare(formula: str) -> str:
    return _MARKUP.sub("", formula.replace(r"\times", "×"))
