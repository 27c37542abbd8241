"""Refusals that a flag can settle. Each flag is tried on the file before it is suggested."""

import shlex
from collections.abc import Callable, Iterable
from typing import Any

from ems.errors import InputError
from ems.meterfile.notes import MOST_LISTED

Answer = dict[str, Any]
"""Values for some fields of ReadOptions."""

MOST_FURTHER_QUESTIONS = 3


class Question(InputError):
    def __init__(self, cause: str, answers: Iterable[Answer] = (), then: str = "") -> None:
        self.cause, self.answers = cause, list(answers)[:MOST_LISTED]
        self.advice = " or ".join(map(_as_flags, self.answers)) + (f", and then {then}" if then else "")
        super().__init__(f"{cause}; give {self.advice}" if self.answers else cause)

    def tried(self, read: Callable[[Answer], object]) -> "Question":
        """With only the answers that lead to a result, at once or after further questions."""
        settling, leading_on, then, faults = [], [], "", set()
        for answer in self.answers:
            try:
                if further := _further_advice(read, answer, MOST_FURTHER_QUESTIONS):
                    leading_on.append(answer)
                    then = then or further
                else:
                    settling.append(answer)
            except InputError as error:
                faults.add(str(error))
        if settling or leading_on:
            return Question(self.cause, settling or leading_on, "" if settling else then)
        # A fault that every answer runs into is the file's own.
        return Question("\n".join([self.cause, *faults]) if len(faults) == 1 else self.cause)


def _further_advice(read: Callable[[Answer], object], answer: Answer, most: int) -> str:
    """Empty if the answer is enough. Raises the fault that it leads to, if any."""
    try:
        read(answer)
    except Question as question:
        if not (question.answers and most):
            raise InputError(question.cause) from None
        _further_advice(read, answer | question.answers[0], most - 1)
        return question.advice
    return ""


def _as_flags(answer: Answer) -> str:
    flags = []
    for field, value in answer.items():
        flag = "--" + field.replace("columns", "column").replace("_", "-")
        for each in value if isinstance(value, tuple) else [value]:
            flags += [flag, shlex.quote("".join(c if c.isprintable() else " " for c in str(each)[:200]))]
    return " ".join(flags)
