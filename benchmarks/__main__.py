"""Runs the benchmarks named on the command line, or all of them."""

import os
import platform
import sys

from benchmarks import (
    auto,
    browser,
    chance,
    control,
    countries,
    derivation,
    drag,
    events,
    fits,
    groups,
    imports,
    isolation,
    load,
    pdf,
    policies,
    saved_page,
    server_time,
    solvers,
    stroboscopic,
    tables,
    texts,
    twins,
    verdicts,
)

BENCHMARKS = {
    "server": server_time.run,
    "browser": browser.run,
    "drag": drag.run,
    "auto": auto.run,
    "solvers": solvers.run,
    "chance": chance.run,
    "control": control.run,
    "countries": countries.run,
    "derivation": derivation.run,
    "events": events.run,
    "fits": fits.run,
    "groups": groups.run,
    "imports": imports.run,
    "crowd": isolation.run_crowd,
    "paste": isolation.run_paste,
    "memory": isolation.run_memory,
    "load": load.run,
    "pdf": pdf.run,
    "policies": policies.run,
    "saved": saved_page.run,
    "stroboscopic": stroboscopic.run,
    "tables": tables.run,
    "texts": texts.run,
    "twins": twins.run,
    "verdicts": verdicts.run,
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"Unknown benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or BENCHMARKS:
    BENCHMARKS[name]()
