"""Weighted counts of conditions, such as `(a > 0) + 2 * (b > 0)`, and arithmetic on them."""

from typing import NamedTuple

from asktell.problem.functions import OPERATORS
from asktell.problem.syntax import Node


class Count(NamedTuple):
    """A constant plus the weights of the conditions that are true."""

    constant: float
    terms: tuple[tuple[float, Node], ...] = ()

    def scaled(self, factor: float) -> "Count":
        return Count(self.constant * factor, tuple((w * factor, c) for w, c in self.terms))

    def plus(self, other: "Count") -> "Count":
        return Count(self.constant + other.constant, self.terms + other.terms)

    @property
    def is_boolean(self) -> bool:
        return len(self.terms) == 1 and {self.constant, self.constant + self.terms[0][0]} == {0, 1}


def combined(signs: list[str], counts: list[Count]) -> Count | None:
    """The count that results from arithmetic on counts, if it is one."""
    total = counts[0]
    for sign, other in zip(signs, counts[1:], strict=True):
        if sign == "*" and not total.terms:
            total, other = other, total
        if sign in ("+", "-"):
            total = total.plus(other.scaled(1 if sign == "+" else -1))
        elif sign in ("*", "/") and not other.terms and other.constant:
            total = total.scaled(OPERATORS[sign](1.0, other.constant))
        elif sign == "*" and total.is_boolean and other.is_boolean:
            tests = (one.terms[0][1] for one in (total, other))
            parts = tuple(
                Node("not", None, (test,)) if one.constant else test
                for one, test in zip((total, other), tests, strict=True)
            )
            total = Count(0, ((1, Node("and", None, parts)),))
        else:
            return None
    return total
