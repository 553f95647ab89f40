"""Finds the numbers that the R code round a model gives it, as in `model$new(m = matrix(c(…), 2))`."""

import re

import numpy as np

_NUMBER = re.compile(r"\s*([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)L?\s*")
_LIST = r"c\([^()]{1,9000}\)"
_MATRIX = re.compile(rf"matrix\(\s*({_LIST})([^()]{{0,99}})\)")


def _numbers(listed: str) -> list[float] | None:
    """Return the numbers in a list with commas, or None if it holds anything else."""
    matches = [_NUMBER.fullmatch(piece) for piece in listed.split(",")]
    if not all(matches):
        return None
    return [float(match[1]) for match in matches if match]


def _matrix(cells: list[float], further_arguments: str, code: str) -> np.ndarray | None:
    """Return the result of matrix(), or None if its further arguments are more than a plain size and byrow."""
    options = dict.fromkeys(("nrow", "ncol", "byrow"), "")
    for argument in filter(str.strip, further_arguments.split(",")):
        name, _, value = (piece.strip() for piece in argument.rpartition("="))
        first_unset = next((option for option in options if not options[option]), "")
        options[name or first_unset] = value
    if len(options) > 3 or options["byrow"] not in ("", "T", "TRUE", "F", "FALSE"):
        return None
    size_text = options["nrow"] or options["ncol"]
    size = np.array(float(size_text)) if size_text.isdigit() else supplied(size_text, code, may_refer=False)
    if size is None or size.size != 1 or size.item() < 1 or len(cells) % size.item():
        return None
    shape = (int(size.item()), -1) if options["nrow"] else (-1, int(size.item()))
    return np.array(cells).reshape(shape, order="C" if options["byrow"].startswith("T") else "F")


def _only_value(name: str, code: str) -> str | None:
    """Return the code of the value that a name is given, if it is given only one and no element is changed."""
    escaped = re.escape(name)
    assignment = rf"(?<![\w.$]){escaped}\s*(?:<-|=(?!=))\s*({_LIST}|{_MATRIX.pattern}|[\w.]+)"
    values = set()
    for match in re.finditer(assignment, code):
        if match[1] in ("user", "parameter", name):
            continue
        following = code[match.end() :].lstrip(" \t")[:1]
        if following not in ",;)\n\r":  # the value is only part of a formula
            return None
        values.add(match[1])
    is_changed = re.search(rf"(?:(?<![\w.$]){escaped}\[[ ,]*\w[^\]]*\]|diag\({escaped}\))\s*<-", code)
    return values.pop() if len(values) == 1 and not is_changed else None


def supplied(name: str, code: str, may_refer: bool = True) -> np.ndarray | None:
    """Return the numbers that R code gives a name, or None if R would have to work them out.

    The value may be a number, a c(…) or a matrix(c(…), …). If `may_refer` is set, it may also be another such name.
    """
    value = _only_value(name, code) if name else None
    if value is None:
        return None
    if matrix := _MATRIX.fullmatch(value):
        cells = _numbers(matrix[1][2:-1])
        return _matrix(cells, matrix[2], code) if cells else None
    is_list = value.startswith("c(")
    if numbers := _numbers(value[2:-1] if is_list else value):
        return np.array(numbers)
    return supplied(value, code, may_refer=False) if may_refer and not is_list else None
