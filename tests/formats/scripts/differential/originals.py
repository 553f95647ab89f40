"""Runs the differential cases in R, Octave and Python themselves.

Each result is described as JSON, or is None if the case fails there. A description has these keys where they apply:
`values` (the elements, in the language's own order), `shape`, `logical`, `names`, `dimnames`, `dtype`, and `items`
for what a list holds.
"""

import json
import subprocess
import sys

from tests.formats.scripts.differential.cases import OTHER_FILE, families, prelude

# dplyr's if_else() and tibble() have stand-ins, which agree with them in the cases that use them.
_R = r"""
suppressMessages(library(deSolve))
attach(list(u = 1, given = identity, if_else = function(test, yes, no) ifelse(test, yes, no), tibble = data.frame))
local(envir = new.env(parent = baseenv()), {  # so that a case can redefine any function
  json_list <- function(x) paste0("[", paste(x, collapse = ","), "]")
  json_texts <- function(x) json_list(ifelse(is.na(x), "null", encodeString(as.character(x), quote = '"')))
  json_numbers <- function(x) json_list(ifelse(is.finite(x), sprintf("%.17g", as.numeric(x)), "null"))
  describe <- function(x) {
    if (is.null(x)) return("{}")
    labels <- paste0('"names":', json_texts(names(x)))
    if (is.list(x)) return(paste0("{", labels, ',"items":', json_list(vapply(x, describe, "")), "}"))
    paste0("{", labels, ',"values":', if (is.character(x)) json_texts(x) else json_numbers(x),
           ',"shape":', json_list(if (is.null(dim(x))) length(x) else dim(x)), ',"logical":', tolower(is.logical(x)),
           ',"dimnames":', json_list(if (length(dim(x)) > 1) vapply(dimnames(x), json_texts, "")), "}")
  }
  start <- parse("prelude.txt")
  output <- file("results.txt", "w")
  for (case in strsplit(readChar("cases.txt", 1e7), "\f")[[1]]) {
    rm(list = ls(globalenv()), envir = globalenv())
    eval(start, globalenv())
    writeLines(tryCatch(describe(suppressWarnings(eval(parse(text = case), globalenv()))), error = function(e) "null"),
               output)
  }
  close(output)
})
"""
_PYTHON = """
import json, sys, warnings
import numpy as np
warnings.simplefilter("ignore")
sys.path.insert(0, ".")
def describe(x):
    if x is None:
        return {}
    if isinstance(x, dict):
        return {"names": list(x), "items": [describe(each) for each in x.values()]}
    if isinstance(x, (list, tuple)):
        return {"names": [], "items": [describe(each) for each in x]}
    array = np.asarray(x)
    values = [each if isinstance(x, str) or (np.isfinite(each) and np.isreal(each)) else None for each in array.flat]
    return {"values": [each if each is None or isinstance(x, str) else float(each) for each in values],
            "shape": array.shape, "logical": array.dtype == bool, "dtype": array.dtype.name.rstrip("0123456789")}
start = compile(open("prelude.txt").read(), "prelude", "exec")
with open("results.txt", "w") as output:
    for case in open("cases.txt", encoding="utf-8").read().split("\\f"):
        variables = {"u": 1.0, "given": lambda x: x, "xrange": range, "__name__": "__main__"}
        exec(start, variables)
        try:
            exec(case, variables)
            print(json.dumps(describe(variables["result"])), file=output)
        except Exception:
            print("null", file=output)
"""
# Octave has heaviside() only in a package, so it is defined here as MATLAB's manual defines it.
_OCTAVE = r"""1;
function y = heaviside(x), y = (x > 0) + (x == 0)/2; end
function x = given(x), end
function text = json_list(parts), text = ["[" strjoin(parts(:)', ",") "]"]; end
function text = json_numbers(x)
  x = double(x(:)); x(imag(x) != 0) = NaN;
  text = ["[" regexprep(sprintf("%.17g,", real(x)), {"-?Inf|NaN|NA", ",$"}, {"null", ""}) "]"];
end
function text = describe(x)
  if isstruct(x)
    text = ['{"names":' jsonencode(fieldnames(x)) ',"items":' ...
            json_list(cellfun(@describe, struct2cell(x), "UniformOutput", false)) '}'];
  elseif iscell(x)
    text = ['{"names":[],"items":' json_list(cellfun(@describe, x, "UniformOutput", false)) '}'];
  elseif ischar(x)
    text = ['{"values":[' jsonencode(x) '],"shape":[1,1],"logical":false}'];
  else
    text = ['{"values":' json_numbers(full(x)) ',"shape":' json_numbers(size(x)) ...
            ',"logical":' jsonencode(islogical(x)) '}'];
  end
end
warning("off", "all");
u = 1; source("prelude.txt");
the_cases = strsplit(fileread("cases.txt"), "\f"); the_output = fopen("results.txt", "w");
for the_case = the_cases
  clear a c f fresh g k y result from_other
  try
    eval(the_case{1});
    fprintf(the_output, "%s\n", describe(result));
  catch
    fprintf(the_output, "null\n");
  end
end
fclose(the_output);
"""
_PROGRAMS = {
    "R": (["Rscript"], ".R", _R),
    "Python": ([sys.executable, "-I"], ".py", _PYTHON),
    "MATLAB": (["octave", "--no-gui", "--quiet", "--no-init-file"], ".m", _OCTAVE),
}


def results(language, folder):
    """Return the description of each case's result, by the case's code."""
    command, suffix, driver = _PROGRAMS[language]
    cases = [case for family in families(language) for case in family.cases]
    start = prelude(language)
    files = {
        f"driver{suffix}": driver,
        f"other{suffix}": OTHER_FILE,
        "prelude.txt": f"1;\n{start}",
        "cases.txt": "\f".join(cases),
    }
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    done = subprocess.run(
        [*command, f"driver{suffix}"], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=600
    )
    lines = (folder / "results.txt").read_text("utf-8", errors="replace").splitlines()
    assert len(lines) == len(cases), done.stderr[-1000:]
    return dict(zip(cases, map(json.loads, lines), strict=True))
