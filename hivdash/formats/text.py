"""Builds a `Model` from its text, by a list of passes. docs/language.md describes the language."""

from collections.abc import Callable

from hivdash.deadline import if_too_slow
from hivdash.errors import InputError, ModelError, TimeLimitError, WorkLimitError
from hivdash.formats.building import assembly, control, epidemiology, mathematics, presentation, quantities, timing
from hivdash.formats.building.build import Build
from hivdash.formats.uncovered import uncovered_kind
from hivdash.models.model import Model

CUSTOM = "custom"  # the name of a model that was given none
MAX_CHARACTERS = 30_000

# Each pass uses only what the passes before it have added to the `Build`.
# The order also decides which of several errors in a text is reported.
PASSES: tuple[Callable[[Build], None], ...] = (
    mathematics.collect_equations,
    mathematics.evaluate_parameters,
    mathematics.derive_rates,
    mathematics.evaluate_starts,
    timing.check_events,
    timing.check_tables_and_past_values,
    timing.note_surprising_events,
    mathematics.check_rates_at_start,
    mathematics.check_delays,
    epidemiology.read_declared_roles,
    epidemiology.infer_structure,
    epidemiology.check_declared_flows,
    quantities.choose_symbols,
    quantities.describe_states,
    quantities.describe_parameters,
    assembly.assemble_dynamics,
    epidemiology.assign_roles,
    presentation.choose_presentation,
    control.declare_control,
    assembly.assemble_model,
    assembly.check_presets_and_levers,
    assembly.compile_model,
    assembly.note_open_questions,
)


def parse_model(text: str, name: str = CUSTOM) -> Model:
    """Return the model that a text declares, ready for `scenario`.

    An error in the text raises `ModelError`, which names its line.
    """
    if not isinstance(text, str):
        raise InputError(f"parse_model takes a model's text, not a {type(text).__name__}; for a file, use read_model")
    if not isinstance(name, str):
        raise InputError(f"a model's name must be a string, not a {type(name).__name__}")
    if len(text) > MAX_CHARACTERS:
        raise ModelError(None, f"the text is too long: a model can have at most {MAX_CHARACTERS} characters")
    try:
        with if_too_slow("make the model smaller"):
            build = Build(text, name)
            for run_pass in PASSES:
                run_pass(build)
    except ModelError as error:
        raise uncovered_kind(text) or error from None
    except TimeLimitError:
        raise
    except WorkLimitError as error:
        raise ModelError(None, str(error)) from None
    return build.model
