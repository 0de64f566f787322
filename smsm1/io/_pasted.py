"""Mending the slips of text that was typed or pasted, where they have only one reading."""

import re

_FENCE = re.compile(r"\A(\s*)```\w*[ \t]*(\n.*\n)[ \t]*```\s*\Z", re.DOTALL)
# Strings and comments are matched first, so that nothing inside them is touched. A //
# before a number may be a division, so it is left to be refused.
_TOKENS = re.compile(
    r"""
      (?P<string>\"\"\".*?\"\"\"|'''.*?'''|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*')
    | (?P<comment>(?:\#|//(?![ ]*[\d.(]))[^\n]*|/\*.*?\*/)
    | [“”„](?P<quoted>[^“”"\n]*)[“”]
    | [‘’](?P<single>[^‘’"\n]*)[‘’]
    | (?P<space>[\xa0\u2000-\u200d\u202f\u2060\u3000\ufeff])
    | (?P<fraction>(?<![\w.])[-−]?NUMBER[ ]?/[ ]?NUMBER(?![\w.]))
    | (?P<minus>[−–])
    | (?P<leading>(?<![\w."'])\.(?=\d))
    | (?P<trailing>(?<=\d)\.(?=[\s,\]}]|[eE][-+]?\d|\Z))
    """.replace("NUMBER", r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"),
    re.VERBOSE | re.DOTALL,
)
_LAST_COMMA = re.compile(r"""("(?:[^"\\\n]|\\.)*+"|'[^'\n]*')|,(?=\s*[\]}])""")


def mended(text: str) -> str:
    """Return the text without a Markdown fence, comments or typography, on the same lines.

    >>> mended("rates = [.5, −2., 1/3]  // from the paper")
    'rates = [0.5, -2.0, "1/3"]  '
    """
    return _TOKENS.sub(_mended_token, _FENCE.sub(r"\1\2", text))


def _mended_token(token: re.Match[str]) -> str:
    kind = token.lastgroup or ""
    if kind == "comment":
        return "\n" * token[0].count("\n")
    if kind in ("quoted", "single", "fraction"):
        return f'"{token[kind]}"'
    return {"minus": "-", "space": " ", "leading": "0.", "trailing": ".0"}.get(kind, token[0])


def without_last_commas(text: str) -> str:
    """Drop each comma that ends a list or a table, which JSON and TOML's inline tables refuse."""
    return _LAST_COMMA.sub(lambda found: found[1] or " ", text)
