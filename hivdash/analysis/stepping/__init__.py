"""Take one scenario through time: from breakpoint to breakpoint, across its events, and along its switches.

    samples          what a solver is asked for, and what it returns
    undelayed        solves ordinary equations, by trying one `attempt` after another
    hybrid           takes a run across events and switches on states, keeping their `discrete_state`
    ode_segments     solves the smooth segments of such a run, as `delay_segments` does where there are delays
    period_map       advances a periodic model by whole periods, and finds its cycles
    along            evaluates formulas at the samples of a finished run

Scenarios here have no timed changes: `unrolled` has made those into rates that depend on time.
"""
