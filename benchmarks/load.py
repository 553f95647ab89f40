"""A class of people moving sliders on two workers, on loopback, for a fixed time."""

import http.client
import json
import random
import threading
import time
from collections import Counter
from urllib.parse import urlsplit

import brotli
import numpy as np
import psutil

import hivdash
from benchmarks.harness import callback_body, gunicorn, slider_move
from benchmarks.server_time import frame_of

_HEADERS = {"Content-Type": "application/json", "Accept-Encoding": "br"}


def _post(connection: http.client.HTTPConnection, body: dict[str, object]) -> bytes:
    connection.request("POST", "/_dash-update-component", json.dumps(body), _HEADERS)
    response = connection.getresponse()
    data = response.read()
    return brotli.decompress(data) if response.getheader("Content-Encoding") else data


def _student(host: str, number: int, begin: float, seconds: int, waits: list[float]) -> None:
    """A failed move is recorded as an infinite wait. Waits count from when the move was due."""
    chance, connection = random.Random(number), http.client.HTTPConnection(host, timeout=10)
    model = list(hivdash.MODELS.values())[number % len(hivdash.MODELS)]
    frame, offset = frame_of(model.name), chance.random() / 2
    for move in range(2 * seconds):
        parameter, due = chance.choice(model.parameters), begin + offset + move / 2
        if time.monotonic() > begin + seconds + 20:
            return
        time.sleep(max(0.0, due - time.monotonic()))
        try:
            reply = _post(
                connection, slider_move(model.name, parameter.name, parameter.default * chance.uniform(0.7, 1.3), frame)
            )
        except (OSError, http.client.HTTPException):
            reply = b""
            connection.close()
        waits.append(time.monotonic() - due if b'"time-series"' in reply else np.inf)


def _mapper(host: str, until: float, outcomes: Counter[str]) -> None:
    connection = http.client.HTTPConnection(host, timeout=30)
    while time.monotonic() < until:
        settings = [["delta", repr(random.uniform(0.3, 0.6))]]
        reply = _post(connection, callback_body("jobs", {"job": "map", "model": "media", "settings": settings}))
        outcomes["busy" if b'"busy"' in reply else "served"] += 1
        time.sleep(0.3)


def _trial(people: int, seconds: int, mappers: int = 0) -> None:
    with gunicorn() as (url, master):
        host, begin, waits, maps = urlsplit(url).netloc, time.monotonic() + 1, list[float](), Counter[str]()
        threads = [threading.Thread(target=_student, args=(host, n, begin, seconds, waits)) for n in range(people)]
        threads += [threading.Thread(target=_mapper, args=(host, begin + seconds, maps)) for _ in range(mappers)]
        for thread in threads:
            thread.start()
        memory = []
        for _ in range(3):
            time.sleep(seconds / 3)
            memory.append(max(worker.memory_info().rss for worker in psutil.Process(master.pid).children()) / 1e6)
        for thread in threads:
            thread.join()
    good = 1e3 * np.array([wait for wait in waits if wait < np.inf])
    beside = f", beside {mappers} asking for maps without rest ({maps['served']} served, {maps['busy']} busy)" * bool(
        mappers
    )
    print(
        f"  {people} people, {seconds} s{beside}: {2 * seconds * people - len(good)} errors, "
        f"median {np.median(good):.0f} ms, "
        f"p95 {np.percentile(good, 95):.0f} ms; largest worker {', '.join(f'{size:.0f}' for size in memory)} MB"
    )


def run() -> None:
    print("Two moves a second each, 2 workers (target for 100 people: no errors, p95 under 150 ms, under 250 MB)")
    _trial(100, 60)
    _trial(150, 15)
    _trial(30, 15, mappers=8)
