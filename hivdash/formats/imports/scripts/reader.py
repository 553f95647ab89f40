"""Reads one script, or several that belong together, and picks the run that is the model."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import PurePath

from hivdash.errors import ChoiceNeeded, ModelError
from hivdash.formats.imports.draft import Draft
from hivdash.formats.imports.scripts import exported, fragments, report
from hivdash.formats.imports.scripts.drafting import Drafter
from hivdash.formats.imports.scripts.following import Follower, MatlabFollower, PythonFollower, RFollower
from hivdash.formats.imports.scripts.labels import Comments, time_unit
from hivdash.formats.imports.scripts.legs import with_legs_joined
from hivdash.formats.imports.scripts.matlab import parser as matlab
from hivdash.formats.imports.scripts.matlab.walker import MatlabWalker
from hivdash.formats.imports.scripts.presets import differences, preset_label
from hivdash.formats.imports.scripts.python import parser as python
from hivdash.formats.imports.scripts.python.walker import PythonWalker
from hivdash.formats.imports.scripts.quantities import behind
from hivdash.formats.imports.scripts.r import parser as r
from hivdash.formats.imports.scripts.r.walker import RWalker
from hivdash.formats.imports.scripts.runs import LOOP, Run
from hivdash.formats.imports.scripts.sources import File, Places, code_in
from hivdash.formats.imports.scripts.supplied import numbers_in
from hivdash.formats.imports.scripts.syntax import BROKEN, Block, Loop, Opaque, Parsed, within, words_in
from hivdash.formats.imports.scripts.values import Missing, Unfollowed, Unknown
from hivdash.formats.imports.scripts.vectors import regroup
from hivdash.formats.imports.scripts.walker import Walker
from hivdash.formats.imports.translation import translation_of

LANGUAGES: dict[str, tuple[Callable[[str, int], Parsed], type[Walker], type[Follower]]] = {
    "R": (r.parse, RWalker, RFollower),
    "Python": (python.parse, PythonWalker, PythonFollower),
    "MATLAB": (matlab.parse, MatlabWalker, MatlabFollower),
}
MOST_CODE = 200_000
_EXAMPLES = {"R": "ode() or lsoda()", "Python": "odeint() or solve_ivp()", "MATLAB": "ode45() or its kin"}
_RANDOM = re.compile(
    r"\b(?:\w*random\w*|rand[ni]?|randint|default_rng|r(?:unif|norm|binom|pois|multinom)|binomial|poisson|\w+rnd)\b"
)
_IN_PIECES = (
    "a run in pieces can be translated only if each starts from the last row of the one before, at a set time; "
    "call the solver once, and make the changes in the rate function"
)
_OTHER_DRIVER = (
    "this export's events cannot be read, because the code that runs them is edited or from an earlier version; "
    "open the model's text instead"
)


def _refusal(fault: Unknown) -> ModelError:
    """Return the error for a construct that the model needs and that cannot be translated."""
    advice = "rewrite that more plainly"
    if _RANDOM.search(fault.what):
        advice = "random numbers have no place in differential equations, so write the mean rates instead"
    elif re.fullmatch(r"the function \w+\(\)|.*\(not set in the script\)", fault.what):
        advice = "if it is in another file, open both files at once"
    return ModelError(fault.line, f"the model depends on {fault.what}, which cannot be translated; {advice}")


class Scripts:
    """Errors have the lines of `places`, which turns them into those of the files."""

    def __init__(self, language: str, files: Sequence[File], places: Places) -> None:
        self.places, self._language = places, language
        self._parse, walker_type, self._follower_type = LANGUAGES[language]
        self._code, self._code_lines = "", set[int]()
        self._remarks: list[str] = []  # on what was passed over in choosing the run
        self._files: dict[str, Parsed] = {}
        for place, file in enumerate(files):
            stem = PurePath(file.name).stem
            self._files[stem if stem not in self._files else f"{stem} {place}"] = self._parsed(file, len(files) > 1)
        self._comments = {line: text for each in self._files.values() for line, text in each.comments.items()}
        self._words = {name: words_in(each.body) for name, each in self._files.items()}
        self._spelt_out = set(re.findall(r"[\w.]+", self._code))
        self._solving = [name for name, words in self._words.items() if self._names_a_solver(words, walker_type)]
        self._drivers = exported.drivers_in(language, self._code)
        self._walker_type = walker_type
        self._follower: Follower | None = None  # where the model comes from the walk that follows the runs

    @cached_property
    def _plain_walker(self) -> Walker:
        """Return the walker after it has gone through the scripts, without following their runs."""
        walker = self._walker_type(is_fragment=not self._solving)
        self._walk(walker, self._solving)
        return walker

    @property
    def _walker(self) -> Walker:
        return self._follower or self._plain_walker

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

    def _walk(self, walker: Walker, solving: Sequence[str]) -> None:
        """A file that another one reads is walked where that happens. Of the rest, those with the solver come last."""
        walker.unread_files.update(self._files)
        for each in self._files.values():
            walker.declare_functions(each.body)
        # R reads another file only by its full name. A bare word there is more likely a function of that file.
        words = (word for each in self._words.values() for word in each if self._language != "R" or "." in word)
        mentioned = {PurePath(word).stem for word in words if word.isprintable()}
        for name in sorted(self._files, key=lambda name: (name in mentioned and name not in solving, name in solving)):
            if name in walker.unread_files:
                walker.walk_file(name)
        # Such as a main function in MATLAB, or what an optimiser is given.
        for function in fragments.functions_in(walker) if solving else ():
            if not walker.runs.recorded:
                try:
                    function()
                except Unfollowed:
                    continue

    @property
    def numbers(self) -> dict[str, float]:
        return numbers_in(self._walker.file_scopes, self._walker.FIRST_POSITION)

    def _followed(self, reads_steps: bool) -> Follower | None:
        """Walk the script again, now with its runs. Return None if that takes too many steps."""
        follower = self._follower_type(not self._solving, reads_steps, self._drivers)
        with_loops = [name for name, file in self._files.items() if any(isinstance(x, Loop) for x in within(file.body))]
        if reads_steps and not with_loops:
            return None
        try:
            self._walk(follower, with_loops if reads_steps else self._solving)
        except ModelError:
            return None
        return follower

    def _runs_of(self, follower: Follower) -> list[Run]:
        self._follower = follower
        return with_legs_joined(follower.runs.recorded, follower.runs.is_cut_short)

    def _runs(self) -> list[Run]:
        """Return the runs of solvers, or else those of loops of steps, or else those that a fragment could make."""
        if exported.has_unknown_driver(self._code, self._drivers):
            raise ModelError(None, _OTHER_DRIVER)
        if self._drivers and (follower := self._followed(reads_steps=False)) and follower.runs.recorded:
            return self._runs_of(follower)
        if self._solving and (runs := self._plain_walker.runs.recorded):
            may_have_legs = any(run.fault or any(x.role == "open" for x in behind(run.starts)) for run in runs[1:])
            follower = self._followed(reads_steps=False) if may_have_legs else None
            return self._runs_of(follower) if follower and follower.runs.recorded else runs
        follower = self._followed(reads_steps=True)
        if follower and follower.runs.recorded:
            return self._runs_of(follower)
        walker = self._plain_walker
        runs = fragments.lone_functions(walker)
        runs = runs or fragments.bare_lines(walker, {name: file.body for name, file in self._files.items()})
        obstacles = follower.stepping.obstacles if follower else []
        if any(not each.fault for each in runs) or (runs and not obstacles):
            self._remarks += [
                f"The loop's steps were not read, because of {each.what} on {self.places.said(each.line)}."
                for each in obstacles[:1]
            ]
            return runs
        if obstacles:
            raise _refusal(obstacles[0])
        if broken := self._broken():
            raise ModelError(broken[0], "this line could not be parsed, and no model was found without it")
        wanted = (
            f"a call of {_EXAMPLES[self._language]}, a loop of Euler or Runge–Kutta steps, a rate function, "
            "or lines such as “dSdt = …”"
        )
        raise ModelError(None, f"this {self._language} script holds no model that can be read; it needs {wanted}")

    def _broken(self) -> list[int]:
        nodes = (node for each in self._files.values() for node in within(each.body))
        return [node.line for node in nodes if isinstance(node, Opaque) and node.what == BROKEN]

    def _options(self, runs: Sequence[Run]) -> dict[str, list[Run]]:
        """Return the runs of each rate function, under the name by which the user can choose it."""
        by_function: dict[object, list[Run]] = {}
        for run in runs:
            by_function.setdefault(run.function, []).append(run)
        names = [each[0].name for each in by_function.values()]
        options = {}
        for name, its_runs in zip(names, by_function.values(), strict=True):
            first = its_runs[0]
            where = self.places.said(first.function.line if first.function else first.line)
            kind = "the loop" if first.problem.solver == LOOP else "the function"
            options[name if name and names.count(name) == 1 else f"{name or kind} on {where}"] = its_runs
        return options

    def _fault_of(self, run: Run) -> ModelError | None:
        """Return why a run cannot be translated, or None if it can."""
        try:
            translation_of(self._drafter(run).draft)
        except ModelError as error:
            return error
        return None

    def _has_other_values_only(self, first: Run, other: Run) -> bool:
        """Return whether two loops solve the same equations, as when a script compares methods or scenarios."""
        are_loops = first.problem.solver == other.problem.solver == LOOP
        return are_loops and differences(self._drafter(first).draft, self._drafter(other).draft) is not None

    def _chosen(self, runs: Sequence[Run], wanted: str) -> list[Run]:
        """Return the runs of the function that is the model. Only functions that can be translated are offered."""
        options = self._options(runs)
        if wanted in options or (len(options) == 1 and not wanted):
            return options.get(wanted) or next(iter(options.values()))
        offered: dict[str, list[Run]] = {}
        faults: dict[str, ModelError] = {}
        for name, (first, *later) in options.items():
            if first.goes_on_from_another and offered:
                next(iter(offered.values())).append(first)
            elif fault := self._fault_of(first):
                faults[name] = fault
            elif twin := next((x for x in offered.values() if self._has_other_values_only(x[0], first)), None):
                twin += [first, *later]
            else:
                offered[name] = [first, *later]
        if not offered:
            raise next(iter(faults.values()))
        if len(offered) == 1 and not wanted:
            self._remarks += [f"Left out: {name}, because {fault.reason}." for name, fault in faults.items()]
            return next(iter(offered.values()))
        reason = "the script has no rate function of that name" if wanted else "the script has several rate functions"
        raise ChoiceNeeded("function", reason, {"function": list(offered)})

    def _drafter(self, run: Run) -> Drafter:
        if isinstance(function := run.problem.function, Missing) and not function.cause:
            raise ModelError(
                run.line, f"the rate function {function.path} is not in this file; open both files at once"
            )
        if run.fault:
            raise _refusal(run.fault)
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
            if run.goes_on_from_another:
                if run.line == first.line and not first.legs:
                    raise ModelError(run.line, _IN_PIECES)
                where = self.places.said(run.line)
                draft.remarks.append(
                    f"Left out: the run on {where}, which goes on from another and is not joined to it."
                )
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

    def _without_baseline(self, runs: list[Run]) -> list[Run]:
        """Drop a first run that a later one in legs begins as, since it is that run without its timed changes."""
        first, in_legs = runs[0], next((each for each in runs[1:] if each.legs and not each.fault), None)
        if first.legs or not in_legs:
            return runs
        if differences(self._drafter(first).draft, self._drafter(in_legs.legs[0]).draft) != {}:
            return runs
        self._remarks.append("Left out: the script's first run, which is this one without its timed changes.")
        return [in_legs, *(each for each in runs[1:] if each is not in_legs)]

    def draft(self, function: str = "") -> Draft:
        """Return the model, from the runs of the rate function of this name if one is given."""
        run, *later = self._without_baseline(self._chosen(self._runs(), function))
        drafter = self._drafter(run)
        draft, places = drafter.draft, self.places
        draft.remarks += report.what_was_read(run, places, self._broken())
        draft.remarks += self._remarks
        draft.remarks += report.what_to_check(drafter, places)
        draft.remarks += report.said(self._walker.cautions, places)
        draft.remarks += report.cautions_that_matter(
            drafter, [x for f in self._files.values() for x in f.cautions], places
        )
        self._add_later_runs(draft, run, later if run.problem.solver else [])
        for comment in self._comments.values():
            draft.heed(comment)
        unit, source = time_unit(self._code, self._comments.values())
        if unit and not draft.time_unit and not draft.is_our_export:
            draft.time_unit = unit
            draft.remarks.append(f"Time is taken to be in {unit}, after {source}.")
        regroup(draft, self._spelt_out)
        return draft
