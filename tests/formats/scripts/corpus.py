"""Scripts as students write them. Each language's are in one text file, so that no tool takes them for our code."""

import re
from pathlib import Path

import hivdash
from hivdash.formats.files import model_of, translate


def _scripts(language):
    _, *pieces = re.split(r"(?m)^==== (\S+)\n", Path(__file__).with_name(f"{language}.txt").read_text("utf-8"))
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


R, PYTHON, MATLAB = map(_scripts, ("r", "python", "matlab"))
SCRIPTS = R | PYTHON | MATLAB
STEPS, RUNS = _scripts("steps"), _scripts("runs")


def text_for(script, name="", *others, function=""):
    return translate(script, name, others, function).text


def model_for(script, name="", *others, function=""):
    return model_of(translate(script, name, others, function))


def values_of(model):
    scenario = hivdash.scenario(model)
    return {name: scenario[name] for name in model.settings}
