"""Asks for the page as the browser does, and looks through the markup that comes back."""

import json
from urllib.parse import parse_qsl

import hivdash
from hivdash.web.routes import channels
from hivdash.web.state import link
from hivdash.web.state.tab_names import PARTS, TABS

PLACES = [f"tab={tab}" + (f"&part={part}" if part else "") for tab in TABS for part in PARTS.get(tab, [None])]


def open_link(model, query="", edits=(), frame=None):
    return channels.live({"model": model, "settings": parse_qsl(query, True), "edits": list(edits), "frame": frame})


def view_of(model, query):
    view, problems = link.read(hivdash.MODELS[model], dict(parse_qsl(query)))
    assert problems == {}
    return view


def request_for(text, query="", **more):
    return {"model": "custom", "settings": [("model", text), *parse_qsl(query)], "edits": [], "frame": None} | more


def nodes(tree, tag):
    if isinstance(tree, dict):
        tree = list(tree.values())
    if isinstance(tree, list | tuple):
        if len(tree) > 1 and tree[0] == tag and isinstance(tree[1], dict):
            yield tree
        for child in tree:
            yield from nodes(child, tag)


def alerts(tree):
    return [node[2] for node in nodes(tree, "p") if node[1].get("className") == "alert"]


def finished(request, job):
    reply = channels.job_step(request | {"job": job})
    while reply["carry"] is not None:
        reply = channels.job_step(request | {"job": job, "carry": json.loads(json.dumps(reply["carry"]))})
    return reply["content"]
