"""The numbers that the R code round a model gives it, as in `model$new(m = matrix(c(…), 2))`."""

import re

import numpy as np

_NUMBER = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)L?\s*")
_LIST = r"c\([^()]{1,9000}\)"
_MATRIX = re.compile(rf"matrix\(\s*({_LIST})([^()]{{0,99}})\)")


def _numbers(listed: str) -> list[float] | None:
    numbers = [_NUMBER.fullmatch(each) for each in listed.split(",")]
    return [float(each[1]) for each in numbers if each] if all(numbers) else None


def _matrix(cells: list[float], options: str, code: str) -> np.ndarray | None:
    given = dict.fromkeys(("nrow", "ncol", "byrow"), "")
    for option in filter(str.strip, options.split(",")):
        key, _, value = (each.strip() for each in option.rpartition("="))
        given[key or next((each for each in given if not given[each]), "")] = value
    if len(given) > 3 or given["byrow"] not in ("", "T", "TRUE", "F", "FALSE"):
        return None
    word = given["nrow"] or given["ncol"]
    size = np.array(float(word)) if word.isdigit() else supplied(word, code, False)
    if size is None or size.size != 1 or size.item() < 1 or len(cells) % size.item():
        return None
    shape = (int(size.item()), -1) if given["nrow"] else (-1, int(size.item()))
    return np.array(cells).reshape(shape, order="C" if given["byrow"].startswith("T") else "F")


def supplied(label: str, code: str, may_refer: bool = True) -> np.ndarray | None:
    """A number, a `c(…)` or a `matrix(c(…), …)` of numbers, if the code gives that name only one value."""
    pattern = rf"(?<![\w.$]){re.escape(label)}\s*(?:<-|=(?!=))\s*({_LIST}|{_MATRIX.pattern}|[\w.]+)"
    found = [(match[1], code[match.end() :].lstrip(" \t")[:1]) for match in re.finditer(pattern, code)]
    given = {value for value, _ in found} - {"user", "parameter", label}
    is_whole = all(after in ",;)\n\r" for value, after in found if value in given)
    is_changed = re.search(rf"(?:(?<![\w.$]){re.escape(label)}\[[ ,]*\w[^\]]*\]|diag\({re.escape(label)}\))\s*<-", code)
    if not label or len(given) != 1 or not is_whole or is_changed:
        return None
    value = given.pop()
    if matrix := _MATRIX.fullmatch(value):
        cells = _numbers(matrix[1][2:-1])
        return _matrix(cells, matrix[2], code) if cells else None
    if numbers := _numbers(value[2:-1] if value.startswith("c(") else value):
        return np.array(numbers)
    return supplied(value, code, False) if may_refer and not value.startswith("c(") else None
