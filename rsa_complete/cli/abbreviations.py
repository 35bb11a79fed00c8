"""Short forms of flags that scripts may rely on.

argparse accepts any beginning of a flag that fits no other. A new flag can make such a beginning
ambiguous, so those that a release has accepted are listed here, and keep their meaning.
"""

from __future__ import annotations


def _from(shortest: str, flag: str) -> dict[str, str]:
    """Every beginning of a flag from this one on."""
    return {flag[:length]: flag for length in range(len(shortest), len(flag))}


_OF_READING = {"--de": "--decimal", "--in": "--invalid", **_from("--po", "--position")}
_OF_PILE = {"--pi": "--pile", "--pil": "--pile"}  # in plan, these also begin --pilot
_SHARED = _OF_READING | {
    "--a": "--anchor",
    "--d": "--decimal",
    "--i": "--items",
    "--r": "--random-state",
    "--ra": "--random-state",
    "--ran": "--random-state",
}
_OF_PLAN = {
    **_from("--a", "--anchor"),
    **_from("--co", "--collected"),
    **_from("--ov", "--overwrite"),
    **_from("--t", "--trial"),
    "--m": "--missing",
    "--no": "--no-labels",
    "--no-": "--no-labels",
    "--p": "--pairs",
}
ABBREVIATIONS = {
    "compare": _OF_READING | _OF_PILE | {"--con": "--conditions", "--pa": "--pairwise"},
    "check": _SHARED | _OF_PILE,
    "fill": _SHARED | _OF_PILE | {"--p": "--plot"},
    "fit": _SHARED | _OF_PILE,
    "plan": _SHARED | _OF_PLAN,
}


def spell_out(words: list[str]) -> list[str]:
    """The words of a command line, with the listed abbreviations written in full."""
    if not words or words[0] not in ABBREVIATIONS:
        return words
    in_full = ABBREVIATIONS[words[0]]

    spelt: list[str] = []
    for position, word in enumerate(words):
        if word == "--":  # no flags follow
            return spelt + words[position:]
        flag, equals, value = word.partition("=")
        spelt.append(in_full.get(flag, flag) + equals + value)
    return spelt
