"""Runs strangers' input and heavy jobs in child processes, which can be killed when a deadline goes unchecked.

    limits.py      the kinds of work, each with its limits on size, time and memory
    dispatch.py    the interface: `dispatch` answers a request, and `isolate` moves that request to a child
    lanes.py       decides whose turn it is
    pool.py        keeps warm children ready, and replaces those that have ended
    handle.py      the worker's side of one child: it sends a call, and kills the child at a limit
    child.py       the child's side: it answers one call after another
    starting.py    makes a new process, by a fork server or a fresh interpreter
    background.py  lets the worker fill its caches after it has answered

The children run our own code with the server's rights. They limit what an input can cost, and are not a sandbox.
"""
