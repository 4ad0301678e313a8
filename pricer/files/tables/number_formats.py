"""The unit that a workbook's number format shows, which is part of what the cell says."""

import operator
import re
from functools import lru_cache

# Quoted text, an escaped character, padding or fill, a bracketed colour, condition or currency, or one character.
_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d*\.?\d+)\]")
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "<>": operator.ne}
_UNIT = re.compile(r"%|\b(bps?|d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)\b", re.IGNORECASE)


def as_shown(value: float, number_format: str) -> float | str:
    r"""The value, with its unit if the format shows one. A bare % scales the number; a quoted or escaped one does not.

    >>> as_shown(0.02, "0.00%"), as_shown(2, r"0.00\%"), as_shown(6, '0"M"'), as_shown(2, "0.00")
    ('2%', '2%', '6M', 2.0)
    """
    sections = _sections(number_format)
    code, text = next((section[1:] for section in sections if _applies(section[0], value)), sections[-1][1:])
    if "%" in code:
        return f"{value * 100:.15g}%"
    unit = _UNIT.search(text)
    thousands = re.search(r"[0#?](,+)(?![,0#?])", code)  # Each comma after the digits shows the number over 1,000.
    if unit is None or (thousands and unit[0].lower() == "m"):  # That M is for millions.
        return float(value)
    return f"{value / 1000 ** len(thousands[1]) if thousands else value:.15g}{unit[0]}"


def _applies(condition: str, value: float) -> bool:
    parts = _CONDITION.fullmatch(condition)
    return parts is None or _TESTS[parts[1]](value, float(parts[2]))


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[tuple[str, str, str]]:
    """The condition, the code and the literal text of each section for numbers. A fourth section is for text."""
    groups: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            groups.append([])
        else:
            groups[-1].append(token)
    groups = [tokens for tokens in groups[:3] if "@" not in tokens] or [[]]
    usual = {1: [""], 2: ["[>=0]", ""], 3: ["[>0]", "[<0]", ""]}[len(groups)]
    sections = []
    for tokens, condition in zip(groups, usual, strict=True):
        code = "".join(token for token in tokens if len(token) == 1)
        text = "".join(_literal(token) for token in tokens)
        sections.append((next(filter(_CONDITION.fullmatch, tokens), condition), code, text))
    return sections


def _literal(token: str) -> str:
    if token.startswith("[$"):
        return token[2:-1].partition("-")[0]
    return token.strip('"\\').replace("\uff05", "%") if token[0] in '"\\\uff05' else " "
