"""Server time for one slider move, through the whole of Flask and Dash."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from werkzeug.test import create_environ

import hivdash
from benchmarks import tutorial
from benchmarks.harness import slider_move
from hivdash.web import link
from hivdash.web.app import create_app
from hivdash.web.frame import frame_key

Timer = Callable[[float], float]


def _seconds(server: Any, body: dict[str, Any]) -> float:
    environ = create_environ("/_dash-update-component", method="POST", json=body, headers={"Accept-Encoding": "br"})
    begun = time.perf_counter()
    data = b"".join(server(environ, lambda *_: None))
    seconds = time.perf_counter() - begun
    if len(data) < 3000:
        raise RuntimeError("a benchmark request gave no charts")
    return seconds


def frame_of(model: str) -> str:
    return frame_key(link.read(hivdash.MODELS[model], {})[0])


def _ours(server: Any, model: str, name: str, **settings: float) -> Timer:
    def move(value: float) -> float:
        body = slider_move(model, name, value, frame_of(model))
        body["inputs"][0]["value"]["settings"] = [[key, repr(x)] for key, x in settings.items()]
        return _seconds(server, body)

    return move


def _baseline(model: str, name: str, charts: int) -> Timer:
    app = tutorial.create_app(model, charts)
    server, (output,) = app.server, app.callback_map
    outputs = [dict(zip(("id", "property"), each.split("."), strict=True)) for each in output.strip(".").split("...")]

    def move(value: float) -> float:
        values = hivdash.scenario(model, {name: value}).settings
        inputs = [
            {"id": key, "property": "value", "value": values[key]} for key in hivdash.MODELS[model].parameter_names
        ]
        return _seconds(
            server, {"output": output, "outputs": outputs, "inputs": inputs, "changedPropIds": [f"{name}.value"]}
        )

    return move


def _medians(timers: list[Timer], default: float) -> list[float]:
    """Milliseconds for each. They take turns in blocks, so that a noisy machine slows all alike."""
    times: list[list[float]] = [[] for _ in timers]
    for block in default * np.random.default_rng(0).uniform(0.9, 1.1, (6, 15)):
        for timer, kept in zip(timers, times, strict=True):
            kept += map(timer, block.tolist())
    return [1e3 * statistics.median(kept) for kept in times]


def run() -> None:
    server = create_app().server
    print("Server time per slider move (target: 40× less than the baseline)")
    for model in hivdash.MODELS.values():
        name = model.key_parameters[0]
        baselines = [] if model.equations.delays else [_baseline(model.name, name, charts) for charts in (4, 2)]
        ours, *theirs = _medians([_ours(server, model.name, name), *baselines], model.settings[name].default)
        ratios = "".join(
            f"; baseline with {n} charts {ms:.0f} ms, {ms / ours:.0f}×" for n, ms in zip((4, 2), theirs, strict=False)
        )
        print(f"  {model.name}: {ours:.2f} ms{ratios}")

    print("Ten times the horizon (target: at most about 10× the time)")
    for model in hivdash.MODELS.values():
        waves = next((p.settings for p in model.presets if p.label == "Waves"), {})
        case, name = hivdash.scenario(model, waves), model.key_parameters[0]
        timers = [
            _ours(server, model.name, name, **case.changed | {"t_end": factor * case.t_end}) for factor in (1, 10)
        ]
        short, long = _medians(timers, case[name])
        print(f"  {model.name}{', waves' if waves else ''}: {short:.1f} ms, then {long:.1f} ms, {long / short:.1f}×")
