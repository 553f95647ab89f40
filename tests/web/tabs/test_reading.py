"""What the page says of models that strangers type."""

from urllib.parse import urlencode

import pytest

from hivdash.formats.rewriting import with_line
from hivdash.web.routes import channels
from tests.cases import READING
from tests.pages import PLACES, alerts, nodes, request_for


def page(name, query=""):
    return channels.live(request_for(READING[name], query))["regions"]


@pytest.mark.slow
@pytest.mark.parametrize("name", READING)
def test_every_place_opens(name):
    for place in [*PLACES, "measure=total_deaths&pin1=&x=N&chance=1", "tab=whatif&part=goal&goal.target=prevalence"]:
        assert alerts(page(name, place)) == [], place


def test_there_is_no_formula_for_an_r0_that_does_not_exist():
    def has_formula(query):
        return any("R" in str(each) for each in nodes(page("influx", query)["content"], "math"))

    assert not has_formula("tab=model") and has_formula("tab=model&p.p=0")


def test_deaths_that_may_be_recoveries_are_not_drawn():
    content = str(page("kermack-mckendrick", "measure=deaths")["content"])
    assert "What becomes of those who leave I by a·I?" in content and "'name': 'incidence'" not in content


def test_cells_are_not_called_people():
    for query in ("", "chance=1", "tab=whatif&part=compare", "tab=fit"):
        regions = page("cells", query)
        assert not {"people", "person"} & set(
            str([regions["verdict"], regions["content"]]).lower().replace(".", " ").split()
        )


def test_the_route_gives_the_reading(client):
    found = client.get("/api/v1/custom/analysis.json?" + urlencode({"model": READING["recruitment-ambiguous"]})).json
    assert found["endemic"]["prevalence"] is found["reading"]["population"] is found["reading"]["deaths"] is None
    assert "deaths: nu" in found["notes"][0]["text"]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("k = 1\nInfected : I # mine\nm = 2", "k = 1\ninfected: E, I # mine\nm = 2"),
        ("k = 1; infected: I; m = 2", "k = 1; infected: E, I; m = 2"),
        ("# infected: I\nk = 1 # so; infected: I", "# infected: I\nk = 1 # so; infected: I\ninfected: E, I\n"),
    ],
)
def test_a_line_takes_the_place_of_the_one_before_it(before, after):
    assert with_line(before, "infected: E, I") == after
