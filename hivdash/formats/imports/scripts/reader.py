"""Reads one script, or several that belong together, and picks the run that is the model."""

import re
from collections.abc import Callable, Sequence
from pathlib import PurePath

from hivdash.errors import ChoiceNeeded, ModelError
from hivdash.formats.imports.draft import Draft
from hivdash.formats.imports.scripts import fragments, report
from hivdash.formats.imports.scripts.drafting import Drafter
from hivdash.formats.imports.scripts.labels import Comments, time_unit
from hivdash.formats.imports.scripts.matlab import parser as matlab
from hivdash.formats.imports.scripts.matlab.walker import MatlabWalker
from hivdash.formats.imports.scripts.presets import differences, preset_label
from hivdash.formats.imports.scripts.python import parser as python
from hivdash.formats.imports.scripts.python.walker import PythonWalker
from hivdash.formats.imports.scripts.quantities import behind
from hivdash.formats.imports.scripts.r import parser as r
from hivdash.formats.imports.scripts.r.walker import RWalker
from hivdash.formats.imports.scripts.runs import Run
from hivdash.formats.imports.scripts.sources import File, Places, code_in
from hivdash.formats.imports.scripts.supplied import numbers_in
from hivdash.formats.imports.scripts.syntax import BROKEN, Block, Opaque, Parsed, within, words_in
from hivdash.formats.imports.scripts.values import FROM_A_RUN, Missing, Unfollowed
from hivdash.formats.imports.scripts.vectors import regroup
from hivdash.formats.imports.scripts.walker import Walker

LANGUAGES: dict[str, tuple[Callable[[str, int], Parsed], type[Walker]]] = {
    "R": (r.parse, RWalker),
    "Python": (python.parse, PythonWalker),
    "MATLAB": (matlab.parse, MatlabWalker),
}
MOST_CODE = 200_000
_EXAMPLES = {"R": "ode() or lsoda()", "Python": "odeint() or solve_ivp()", "MATLAB": "ode45() or its kin"}


class Scripts:
    """Errors have the lines of `places`, which turns them into those of the files."""

    def __init__(self, language: str, files: Sequence[File], places: Places) -> None:
        self.places, self._language = places, language
        self._parse, walker_type = LANGUAGES[language]
        self._code, self._code_lines = "", set[int]()
        self._files: dict[str, Parsed] = {}
        for place, file in enumerate(files):
            stem = PurePath(file.name).stem
            self._files[stem if stem not in self._files else f"{stem} {place}"] = self._parsed(file, len(files) > 1)
        self._comments = {line: text for each in self._files.values() for line, text in each.comments.items()}
        self._words = {name: words_in(each.body) for name, each in self._files.items()}
        self._spelt_out = set(re.findall(r"[\w.]+", self._code))
        solving = [name for name, words in self._words.items() if self._names_a_solver(words, walker_type)]
        self._walker = walker_type(is_fragment=not solving)
        self._walk(solving)

    @staticmethod
    def _names_a_solver(words: set[str], walker_type: type[Walker]) -> bool:
        return any(word.rpartition(".")[2] in walker_type.SOLVERS for word in words)

    def _parsed(self, file: File, is_one_of_several: bool) -> Parsed:
        pieces = []
        for cell, code in code_in(file.text).pieces:
            self._code += code
            if len(self._code) > MOST_CODE:
                raise ModelError(None, f"a script can have at most {MOST_CODE} characters")
            first = self.places.add(", ".join(filter(None, [file.name * is_one_of_several, cell])), code)
            self._code_lines |= {i for i, line in enumerate(code.split("\n"), first) if line.strip()[:1] not in "#%"}
            pieces.append(self._parse(code, first))
        statements = tuple(statement for each in pieces for statement in each.body.statements)
        comments = {line: text for each in pieces for line, text in each.comments.items()}
        body = Block(statements[0].line if statements else 0, statements)
        return Parsed(body, comments, [caution for each in pieces for caution in each.cautions])

    def _walk(self, solving: Sequence[str]) -> None:
        """A file that another one reads is walked where that happens. Of the rest, those with the solver come last."""
        walker = self._walker
        walker.unread_files.update(self._files)
        for each in self._files.values():
            walker.declare_functions(each.body)
        mentioned = {PurePath(word).stem for words in self._words.values() for word in words if word.isprintable()}
        for name in sorted(self._files, key=lambda name: (name in mentioned and name not in solving, name in solving)):
            if name in walker.unread_files:
                walker.walk_file(name)
        # Such as a main function in MATLAB, or what an optimiser is given.
        for function in fragments.functions_in(walker) if solving else ():
            if not walker.runs.found:
                try:
                    function()
                except Unfollowed:
                    continue

    @property
    def numbers(self) -> dict[str, float]:
        return numbers_in(self._walker.file_scopes, self._walker.FIRST_POSITION)

    def _runs(self) -> list[Run]:
        walker = self._walker
        found = walker.runs.found or fragments.lone_functions(walker)
        if found := found or fragments.bare_lines(walker, {name: x.body for name, x in self._files.items()}):
            return found
        for each in self._broken():
            raise ModelError(each, "this line could not be parsed, and no model was found without it")
        wanted = f"a call of {_EXAMPLES[self._language]}, a rate function, or lines such as “dSdt = …” outside a loop"
        raise ModelError(None, f"this {self._language} script holds no model that can be read; it needs {wanted}")

    def _broken(self) -> list[int]:
        nodes = (node for each in self._files.values() for node in within(each.body))
        return [node.line for node in nodes if isinstance(node, Opaque) and node.what == BROKEN]

    def _chosen(self, runs: Sequence[Run], wanted: str) -> list[Run]:
        by_function: dict[object, list[Run]] = {}
        for run in runs:
            by_function.setdefault(run.function, []).append(run)
        names = [each[0].name for each in by_function.values()]
        options = {}
        for name, (first, *more) in zip(names, by_function.values(), strict=True):
            where = self.places.said(first.function.line if first.function else first.line)
            options[name if name and names.count(name) == 1 else f"{name or 'the function'} on {where}"] = [
                first,
                *more,
            ]
        if wanted in options or (len(options) == 1 and not wanted):
            return options.get(wanted) or next(iter(options.values()))
        reason = "the script has no rate function of that name" if wanted else "the script has several rate functions"
        raise ChoiceNeeded("function", reason, {"function": list(options)})

    def _drafter(self, run: Run) -> Drafter:
        if isinstance(function := run.problem.function, Missing) and not function.cause:
            raise ModelError(
                run.line, f"the rate function {function.path} is not in this file; open both files at once"
            )
        if run.fault:
            may_be_elsewhere = re.fullmatch(r"the function \w+\(\)|.*\(not set in the script\)", run.fault.what)
            advice = (
                "if it is in another file, open both files at once" if may_be_elsewhere else "rewrite that more plainly"
            )
            reason = f"the model depends on {run.fault.what}, which cannot be translated; {advice}"
            raise ModelError(run.fault.line, reason)
        if run.miscount is not None:
            raise ModelError(run.line, f"the start has {len(run.states)} states, but there are {run.miscount} rates")
        if (first := run.span[0]) is not None and (last := run.span[1]) is not None and last < first:
            raise ModelError(run.line, "this run goes backwards in time, which cannot be translated")
        comments = Comments(
            self._comments, self._code_lines, [*self._walker.namer.quantities, *run.states], self._walker.FIRST_POSITION
        )
        return Drafter(run, self._language, comments, self.numbers, self._spelt_out)

    def _add_later_runs(self, draft: Draft, first: Run, later: Sequence[Run]) -> None:
        left_out = list(self._walker.runs.unread_lines)
        for number, run in enumerate(later, 2):
            if any(each.cause == FROM_A_RUN for each in behind(run.starts)):
                if run.line == first.line:
                    raise ModelError(run.line, _IN_PIECES)
                draft.remarks.append(f"Left out: the run on {self.places.said(run.line)}, which goes on from another.")
            elif (
                run.fault
                or run.miscount is not None
                or (changed := differences(draft, self._drafter(run).draft)) is None
            ):
                left_out.append(run.line)
            elif changed and changed not in draft.presets.values():
                draft.presets[preset_label(changed, number)] = changed
        if draft.presets:
            draft.remarks.append("The values are those of the first run. Later runs are presets.")
        if left_out:
            draft.remarks.append(f"Left out: further runs, on {self.places.listed(left_out)}.")

    def draft(self, function: str = "") -> Draft:
        run, *later = self._chosen(self._runs(), function)
        drafter = self._drafter(run)
        draft, places = drafter.draft, self.places
        draft.remarks += report.what_was_read(run, places, self._broken())
        draft.remarks += report.what_to_check(drafter, places)
        draft.remarks += report.said(self._walker.cautions, places)
        draft.remarks += report.cautions_that_matter(
            drafter, [x for f in self._files.values() for x in f.cautions], places
        )
        self._add_later_runs(draft, run, later if run.problem.solver else [])
        unit, source = time_unit(self._code, self._comments.values())
        if unit and not draft.time_unit:
            draft.time_unit = unit
            draft.remarks.append(f"Time is taken to be in {unit}, after {source}.")
        for comment in self._comments.values():
            draft.heed(comment)
        regroup(draft, self._spelt_out)
        return draft


_IN_PIECES = (
    "a run in pieces, each of which starts where the last ended, cannot be translated; "
    "call the solver once, and make the changes in the rate function"
)
