"""Captions and cells are plain text with $formulas$. This converts them to other formats."""

import html
import re
import unicodedata

from pylatexenc import latex2text, latexencode

_FORMULA = re.compile(r"(\$[^$]+\$)")
_SCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿⁱᵀᵏᵖʳˣᵗ", "₀₁₂₃₄₅₆₇₈₉₊₋ₙₖᵢⱼₓ"
_SYMBOLS = {"⟨": r"\langle", "⟩": r"\rangle", "⪰": r"\succeq", "≻": r"\succ", "⋆": r"\star"}
_SYMBOLS |= {"−": "-", "‖": r"\|", "<": "<", ">": ">", "|": "|", "′": "'", "″": "''"}
_SYMBOLS |= {
    letter: f"{{}}{sign}{{{unicodedata.normalize('NFKC', letter).replace('−', '-')}}}"
    for sign, letters in zip("^_", _SCRIPTS, strict=True)
    for letter in letters
}
_SPELLED_OUT = {
    sign: rf"\{name}{{}}"
    for sign, name in zip(
        (r"\|", "|", "*", "<", ">", r"\{", r"\}", r"\,", r"\;"),
        ("Vert", "vert", "ast", "lt", "gt", "lbrace", "rbrace", "thinspace", "enspace"),
        strict=True,
    )
}
_ENCODER = latexencode.UnicodeToLatexEncoder(
    conversion_rules=[
        latexencode.UnicodeToLatexConversionRule(
            latexencode.RULE_DICT,
            {ord(letter): rf"\ensuremath{{{code}}}" for letter, code in _SYMBOLS.items()}
            # After a row's end or a rule, a bracket would be read as an optional argument.
            | {ord("["): "{[}", ord("]"): "{]}"},
        ),
        "defaults",
    ],
    unknown_char_warning=False,
)


def to_html(text: str) -> str:
    """Formulas keep their dollar signs, for MathJax."""
    return html.escape(text, quote=False)


def to_latex(text: str) -> str:
    parts = _FORMULA.split(text)
    return "".join(part if odd % 2 else escape_latex(part) for odd, part in enumerate(parts))


def escape_latex(text: str) -> str:
    """Text with no formulas: every character stands for itself."""
    return str(_ENCODER.unicode_to_latex(text))


def to_markdown(text: str) -> str:
    """Web pages apply Markdown's rules inside formulas too, so those avoid its special signs."""
    return "".join(
        re.sub(r"\\.|[|*<>]", lambda sign: _SPELLED_OUT.get(sign[0], sign[0]), part)
        if odd % 2
        else re.sub(r"[\\`*_\[\]<>|&$]", r"\\\g<0>", part)
        for odd, part in enumerate(_FORMULA.split(text))
    )


def to_plain(text: str) -> str:
    return _FORMULA.sub(lambda formula: _spelled(formula[0]), text)


def residual(value: float, floor: float = 1e-9) -> str:
    """Show an error so that every processor shows the same: two digits, or only a bound."""
    shown = f"< {floor:.0e}" if abs(value) < floor else f"{float(value):.1e}"
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", shown)


def _spelled(formula: str) -> str:
    signs = formula.replace(r"\|", "‖").replace("'", "′")  # or two primes become a quotation mark
    return str(latex2text.LatexNodes2Text().latex_to_text(signs))
