"""The routes behind a saved page: its views are the dashboard's at rest, and its document is whole."""

import json
import re
from urllib.parse import parse_qsl

import pytest

import hivdash
from hivdash.web.routes import channels, saved_page
from hivdash.web.saved.document import VIEWS_PLACE, modules
from tests.cases import DATA
from tests.pages import nodes, request_for


def views(client, request, positions):
    """Return the verdict and the cards at each position, asking again for those that were not reached."""
    shown = {}
    while positions:
        data = client.post("/_saved/views", json=request | {"stops": positions}).data
        head = json.loads(data[4 : 4 + int.from_bytes(data[:4], "little")])
        for position, stop in head["stops"].items():
            cards = [head["pieces"][place] for place in stop["content"][2:]]
            shown[position] = head["pieces"][stop["regions"]["verdict"]], cards
        assert len(head["unreached"]) < len(positions)
        positions = head["unreached"]
    return shown


def at_rest(request, position):
    """Return the dashboard's regions once its verdict has been checked, as the browser receives them."""
    return json.loads(json.dumps(channels.check(request | {"settings": request["settings"] + parse_qsl(position)})))


@pytest.mark.parametrize("model", hivdash.MODELS)
def test_each_view_is_the_dashboards_at_rest(client, model):
    scenario, (first, second) = hivdash.scenario(model), hivdash.MODELS[model].presentation.key_parameters[:2]
    positions = [
        f"{first}={a * scenario[first]:.3g}&{second}={b * scenario[second]:.3g}"
        for a in (0.1, 1, 4)
        for b in (0.8, 1.3)
    ]
    request = {"model": model, "settings": [("sliders", f"{first},{second}")]}
    for position, (verdict, cards) in views(client, request, positions).items():
        regions = at_rest(request, position)["regions"]
        assert verdict[:4] == regions["verdict"][:4] and not verdict[1]["aria-busy"]
        assert [card[1]["title"] for card in cards] == [chart[1]["title"] for chart in nodes(regions, "Chart")][:2]


def test_a_large_model_gets_its_whole_verdict(client):
    text = (DATA / "groups/ages-16.txt").read_text("utf-8")
    request = request_for(text, "sliders=none")
    ((verdict, cards),) = views(client, request, [""]).values()
    assert verdict[:4] == at_rest(request, "")["regions"]["verdict"][:4] and len(cards) == 2


def test_a_request_out_of_time_names_what_is_left(client, monkeypatch):
    monkeypatch.setattr(saved_page, "_DRAWING_SECONDS", -1)
    positions = ["beta=0.1", "beta=0.2", "beta=0.3"]
    assert list(views(client, {"model": "media", "settings": [("sliders", "beta")]}, positions)) == positions


def test_values_that_cannot_be_shown_say_why(client):
    ((verdict, cards),) = views(client, {"model": "media", "settings": [("sliders", "d")]}, ["d=0"]).values()
    assert "does not allow" in str(verdict) and "greater than 0" in str(cards)
    request = request_for("x' = -k*x + sqrt(1 - k)\nk = 0.5; x(0) = 1", "sliders=k")
    shown = views(client, request, ["p.k=2", "p.k=0.5"])
    assert [cards[0][0] for _, cards in (shown["p.k=2"], shown["p.k=0.5"])] == ["div", "Chart"]


@pytest.mark.parametrize(
    ("sliders", "stops", "said"),
    [
        ("beta,mu,delta,d", [], "at most 3 sliders"),
        ("beta", ["mu=1"], "a value for each"),
        ("beta", ["beta=1"] * 129, "at most 128"),
    ],
)
def test_a_bad_request_is_refused(client, sliders, stops, said):
    response = client.post("/_saved/views", json={"model": "media", "settings": [("sliders", sliders)], "stops": stops})
    assert response.status_code == 400 and said in response.json["error"]


def test_the_document_names_nothing_outside_itself(client):
    response = client.post("/_saved/document", json={"model": "media", "settings": [("sliders", "beta")]})
    assert response.mimetype == "text/plain" and response.text.count(VIEWS_PLACE) == 1
    assert set(re.findall(r'(?:src|href)="(\w*:?)', response.text)) == {"data:"}


def test_the_modules_of_a_saved_page_provide_what_they_import_from_each_other():
    sources = modules()

    def exported_by(name):
        own = re.findall(r"(?m)^export (?:async )?(?:function|const|let|class) (\{[^}]*\}|\w+)", sources[name])
        passed_on = map(exported_by, re.findall(r'export \* from "(.*)"', sources[name]))
        return set(re.findall(r"\w+", " ".join(own))).union(*passed_on)

    assert {"components/slider.js", "components/chart.js"} <= sources.keys()
    for importer, source in sources.items():
        for names, name in re.findall(r'(?m)^import \{([^}]*)\} from "(.*)"', source):
            assert {each.split()[0] for each in names.split(",")} <= exported_by(name), (importer, name)
