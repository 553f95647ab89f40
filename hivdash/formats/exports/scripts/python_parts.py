"""Holds the fixed parts of an exported Python script."""

# The first two lines are ours, since Python reads an encoding from a comment there.
HEAD = '''"""Runs a model with SciPy, and prints its states as CSV."""

{remarks}

{imports}import numpy as np
{functions}from scipy.integrate import solve_ivp

{parameters}

NAMES = {names}
START = [{start}]
HORIZON = {horizon}
JUMPS = [{jumps}]  # the solver starts afresh at each; they hold for the values above{delays}
'''
PAST = '''
pieces = []  # the run so far


def past(t, delay, state):
    """Before time 0 the states equal their starts."""
    if delay == 0 or t <= delay or not pieces:
        return START if delay else state
    return pieces[max(bisect(pieces, t - delay, key=lambda piece: piece.t_min) - 1, 0)](t - delay)
'''
FUNCTION = """

def {name}(t, state):
{opening}    [{states}] = state
{definitions}{body}
"""
RUN = '''

def run(times):
    """One row of states for each of the times, which rise from 0."""
    {pieces}
    ends, state, begin = {{*JUMPS, times[-1]}}, START, 0.0{steps}
    for end in sorted(each for each in ends if each <= times[-1]):
        if end - begin > 1e-12 * end:
            # Just inside the stretch, so that a jump at either end is not seen.
            low, high = begin * (1 + {inside}), end * (1 - {inside})
            solution = solve_ivp(
                lambda t, state: rates(min(max(t, low), high), state),
                (begin, end), state, method="LSODA", rtol=1e-10, atol={floor}, dense_output=True,
                first_step=1e-9 * (end - begin),
            )
            if not solution.success:
                raise RuntimeError(solution.message)
            pieces.append(solution.sol)
            state, begin = solution.y[:, -1], end
    places = np.searchsorted([piece.t_max for piece in pieces[:-1]], times)
    return np.array([pieces[place](t) for place, t in zip(places, times)])
'''
EVENTS = """

TIMED = [{timed}]  # each event with its first time, and any gap and last time
WHEN = [{conditional}]  # one for each of the conditions
"""
RUN_WITH_EVENTS = '''

def times_of(horizon, first, gap=0, last=np.inf):
    """The times of an event, which happens once if it has no gap."""
    return np.arange(first, min(last, horizon) + 1e-9 * gap, gap) if gap else [first]


def respond(t, state, before):
    """Applies the events whose conditions have turned true, and those that they set off."""
    while (now := conditions(t, state)) != before:
        for event, was, holds in zip(WHEN, before, now):
            if holds and not was:
                state = event(t, state)
        before = now
    return state, now


def run(times):
    """One row of states for each of the times, which rise from 0. A row at an event's time comes after it."""
    {pieces}
    schedules = [times_of(times[-1], *schedule) for _, *schedule in TIMED]
    due = sorted((float(f"{{t:.12g}}"), place) for place, schedule in enumerate(schedules) for t in schedule)
    ends, state, begin = {{0.0, *JUMPS, *(t for t, _ in due), times[-1]}}, START, 0.0{steps}
    holds = conditions(0.0, state)
    for end in sorted(each for each in ends if each <= times[-1]):
        while end - begin > 1e-12 * end:
            # Just inside the stretch, so that a jump at either end is not seen.
            low, high = begin * (1 + {inside}) + 1e-300, end * (1 - {inside})
            state, holds = respond(low, state, holds)

            def has_changed(t, state):
                return 1 if conditions(min(max(t, low), high), state) != holds else -1

            has_changed.terminal = True
            solution = solve_ivp(
                lambda t, state: rates(min(max(t, low), high), state),
                (begin, end), state, method="LSODA", rtol=1e-10, atol={floor}, dense_output=True,
                first_step=1e-9 * (end - begin), events=has_changed,
            )
            if not solution.success:
                raise RuntimeError(solution.message)
            pieces.append(solution.sol)
            begin = min(solution.t[-1] * (1 + 1e-12) + 1e-14, end)  # safely past any crossing
            state = solution.sol(begin)
        for place in [place for t, place in due if t == end]:
            state = TIMED[place][0](end, state)
        state, holds = respond(end, state, holds)
    places = np.searchsorted([piece.t_max for piece in pieces[:-1]], np.multiply(times, 1 + 1e-11), "right")
    rows = [pieces[place](t) for place, t in zip(places, times[:-1])]
    return np.array([*rows, state])[:, : len(NAMES)]
'''
MAIN = """

if __name__ == "__main__":
    times = np.linspace(0, HORIZON, 501)
    print("t", *NAMES, sep=",")
    for t, row in zip(times, run(times)):
        print(t, *row, sep=",")
"""
STEPS = """
    # The method of steps: no stretch is longer than the shortest delay.
    shortest = min([delay for delay in DELAYS if delay > 0], default=times[-1])
    ends.update(np.arange(shortest, times[-1], shortest))"""
