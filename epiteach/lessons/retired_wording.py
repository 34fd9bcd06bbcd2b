"""The words by which a sentence names each quantity that the practicals asked for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Wording:
    """How a quantity is written about. The patterns are regular expressions, and ignore case."""

    names: str  # the words that name it
    contrary: str = ""  # the words that make a number beside them mean something else
    is_share: bool = False  # whether it may be written as a percentage


_NOT = r"(?:\bnot|\bnever|n['’]t)\s+(?:[a-z]+\s+){0,3}?"  # as in "not yet been"
_SEEN = (
    r"(?:report|detect|record|notif|ascertain|observ|count|diagnos|confirm|identif|captur|regist"
    r"|seen\b|see\b|saw\b|found\b|caught\b|known?\b|knew\b|hear|pick|reach)"
)
_INFECTED = r"(?:infect|catch|caught|contract|exposed|affected|ill\b|sick\b|g[eo]t(?! vaccin)\b)"

R0 = Wording(
    names=r"\bR[_{$]*[0₀]|\bRo?\b|reproduct"
    r"|\b(?:each|every|one|a)\s[a-z ]*(?:infect(?:s|ed)|caus|pass)",  # "each case infects"
)

DOUBLING_TIME = Wording(
    names=r"doubl|twice",
    contrary=r"\bhalv|\d\s*(?:weeks|hours|months)\b",
)

SHARE_REPORTED = Wording(
    names=rf"\b{_SEEN}|\brho\b|ρ",
    contrary=rf"\bmiss(?:ed|es)?\b|overlook|\bhidden|\bescap|\b(?:un|under|non)-?{_SEEN}"
    rf"|unnoticed|{_NOT}{_SEEN}|\bfail\w* to",
    is_share=True,
)

ATTACK_RATE = Wording(
    names=rf"attack|final[\s-]size|\bz\b|\b{_INFECTED}|\breach",
    contrary=rf"\bescap|\bspared|\bavoid|uninfected|(?:remain|stay)\w* susceptible"
    rf"|{_NOT}{_INFECTED}",
    is_share=True,
)

NEVER_INFECTED = Wording(
    names=rf"{_NOT}(?:{_INFECTED}|had\b|immune|met\b)|never[-_]infected|un(?:infected|exposed)"
    r"|susceptible|vulnerable|unprotected|at[\s_-]risk|(?:no|lack|without) immunity|\bescaped",
    contrary=r"(?:been|were|was|already|are)\s+(?:infected|immune)|ha(?:ve|s) had"
    r"|(?:tests?|tested|testing|sero)[\s-]*(?:negative|positive)"
    rf"|{_NOT}(?:susceptible|at risk)",
    is_share=True,
)
