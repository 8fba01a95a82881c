"""Escape text for pdflatex, with no package beyond the LaTeX kernel."""

import re
import unicodedata

from mec_bench.text import Text

_IN_TEXT = {
    **{mark: rf"\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # They would be read as options of a line break.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"\textpm{}",
    "−": r"\textminus{}",
    "×": r"\texttimes{}",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "§": r"\S{}",
    "—": "---",
    "…": r"\dots{}",
}
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_GREEK_CAPITALS = (
    "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P - Sigma T Upsilon Phi X Psi Omega"
)
_SIGNS = "mu epsilon phi vartheta ell leq geq neq approx infty in partial nabla surd sum star ast"
_IN_MATH = {
    mark: rf"\{name}" if len(name) > 1 else rf"\mathrm{{{name}}}"
    for marks, names in (
        (map(chr, range(ord("α"), ord("ω") + 1)), _GREEK),
        (map(chr, range(ord("Α"), ord("Ω") + 1)), _GREEK_CAPITALS),
        ("µϵϕϑℓ≤≥≠≈∞∈∂∇√∑★∗", _SIGNS),
        ("±×·′∆", "pm times cdot prime Delta"),
    )
    for mark, name in zip(marks, names.split(), strict=True)
}
_SHIFTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}


def latex(text: str | Text) -> str:
    """Return LaTeX with commands for Greek letters and common signs. Other scripts are kept."""
    parts = Text.of(text).parts
    return "".join(_formula(part) if at % 2 else _words(part) for at, part in enumerate(parts))


def _formula(source: str) -> str:
    source = re.sub(r"(?<!\\)([#&%])", r"\\\1", source)
    return "$" + "".join(f"{{{_IN_MATH[c]}}}" if c in _IN_MATH else c for c in source) + "$"


def _words(text: str) -> str:
    source = "".join(map(_character, unicodedata.normalize("NFC", text)))
    for command in _SHIFTS.values():  # Adjacent shifts merge, as in the −12 of a power.
        run = rf"(?:\{command}\{{(?:[^{{}}]|\{{\}})*\}})+"
        for found in re.findall(run, source):
            source = source.replace(found, found.replace(f"}}{command}{{", ""), 1)
    return source


def _character(mark: str) -> str:
    if mark in _IN_TEXT:
        return _IN_TEXT[mark]
    if unicodedata.category(mark)[0] in "CZ":
        return " "
    shift = unicodedata.decomposition(mark).partition(" ")[0]
    if shift in _SHIFTS:
        return f"{_SHIFTS[shift]}{{{_words(unicodedata.normalize('NFKC', mark))}}}"
    bare = unicodedata.normalize("NFD", mark)[0]  # A Greek letter loses its accent.
    command = _IN_MATH.get(mark) or _IN_MATH.get(bare)
    return f"${command}$" if command else mark
