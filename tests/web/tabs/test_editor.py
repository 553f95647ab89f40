"""What the editor rests on: pasted equations, warnings, links that carry a text, and the check of printed figures."""

import random

import pytest

import hivdash
from hivdash.analysis.checks.text_warnings import text_warnings
from hivdash.papers.index import PAPERS
from hivdash.web.lessons import files as lessons
from hivdash.web.routes import channels
from hivdash.web.state.packing import packed, unpacked
from tests.cases import MODELS, TEXTS, starters, typed
from tests.pages import alerts, finished, nodes, request_for

VALUES = "\ninfected: I\nΛ = 10, β₁ = 0.002, μ = 0.02 and γ = 0.1\nS(0) = 400, I(0) = 3"
SIR = "S' = Λ - β1*S*I - μ*S\nI' = β1*S*I - (μ + γ)*I\nR' = γ*I - μ*R"


@pytest.mark.parametrize(
    "pasted",
    [
        "dS/dt = Λ − β₁SI − µS, (1)\ndI/dt = β₁SI − (μ + γ)I, (2.2)\ndR/dt = γI − μR. (3c)",
        "⎧\n⎪⎨\n⎩\ndS\ndt = Λ − β1SI − μS\ndI\ndt\n= β1SI −\n(μ + γ)I (2)\n⎩ dR(t)\ndt = γI(t)\n − μR(t)",
        "𝑑𝑆/𝑑𝑡 = Λ − 𝛽₁𝑆𝐼 − 𝜇𝑆\n∂I/∂t = β₁ ⋅ S ⋅ I – (μ + γ) I\nR′(t) = γI − μR",
        "Ṡ = Λ − β₁SI − μS\n˙I = β₁SI − (μ + γ)I\nR˙ = γI − μR",
        r"""\begin{align}
        \frac{dS}{dt} &= \Lambda - \beta_{1} S I - \mu S, \label{eq:s} \\
        \dot{I} &= \frac{\beta_{1} S I}{1} - \left(\mu + \gamma\right) I \nonumber \\
        \dfrac{\mathrm{d}R}{\mathrm{d}t} &= \gamma \, I - \mu R
        \end{align}""",
    ],
)
def test_equations_as_they_are_pasted(pasted):
    values = VALUES.replace("β₁", "β_1") if "\\" in pasted else VALUES
    assert hivdash.simulate(typed(pasted + values), 5).states == pytest.approx(
        hivdash.simulate(typed(SIR + VALUES), 5).states
    )


def test_a_choice_has_slopes_and_need_have_no_value_where_it_is_not_taken():
    text = "infected: I\nb = 2; late = sqrt(t - 5)\nS' = 1 - S - if(t > 5, b*S*I*late/late, 3*S*I)\n"
    text += "I' = if(t > 5, b*S*I*late/late, 3*S*I) - I; S(0) = 1; I(0) = 0.1"
    same = "S' = 1 - S - (3 - step(t - 5))*S*I; I' = (3 - step(t - 5))*S*I - I; S(0) = 1; I(0) = 0.1"
    assert hivdash.simulate(typed(text), [4, 9]).states == pytest.approx(hivdash.simulate(typed(same), [4, 9]).states)
    found = hivdash.analyse(typed(text.replace("*late/late", "")))
    assert found.r0 == pytest.approx(2) and dict(found.endemic.state) == pytest.approx({"S": 0.5, "I": 0.5})


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("I' = β1*S*I", "I' = δ*S*I", 2, "leaves S, but “delta*S*I” enters I"),
        ("I' = β1*S*I", "I' = β1*S*I/(S + I + R)", 2, "leaves S, but"),
        ("I' = β1*S*I", "I' = β1*S*R", 2, "“beta1*S*R” enters I"),
        ("I' = β1*S*I", "I' = δ*β1*S*I", 2, "leaves S, but"),
        ("R' = γ*I", "R' = δ*I", 3, "“gamma*I” leaves I, but “delta*I” enters R"),
        ("R' = γ*I", "R' = 2*γ*I", 3, "2 times as much enters R as leaves I"),
        ("Λ - β1", "Λ + β1", 2, "enters both S and I"),
        ("R' = γ*I", "R' = -γ*I", 3, "R can go negative"),
        ("- μ*R", "- μ*S", 3, "R can go negative: “-mu*S” goes on when R is 0"),
        ("- μ*R", "- μ*R\nspare = 2; twice = 2*spare", 4, "spare is unused"),
    ],
)
def test_the_slips_that_papers_make(old, new, line, words):
    found = text_warnings(hivdash.parse_model(SIR.replace(old, new) + VALUES + "\nδ = 0.3" * ("δ" in new)))
    assert any(note.line == line and words in note.text for note in found), found


def test_sound_models_get_no_warning():
    sound = [*starters(), *map(hivdash.parse_model, [*TEXTS.values(), SIR + VALUES])]
    sound += [hivdash.MODELS[name] for name in MODELS if name != "delay"]
    assert {model.title: text_warnings(model) for model in sound if text_warnings(model)} == {}
    assert [note.text[:17] for note in text_warnings(hivdash.MODELS["delay"])] == ["s can go negative"]


def test_the_starters_show_what_they_say():
    sir, sica, backward, delayed, cells, seasons, sexes = map(hivdash.scenario, starters())
    assert all(
        (each.presentation.citation or each.presentation.caveat) and each.text.startswith("# ") and not each.notes
        for each in starters()
    )
    assert hivdash.next_generation(sexes).transmission["I[high]"] > 0.9
    assert (hivdash.analyse(sir).r0, hivdash.analyse(sica).r0) == pytest.approx((0.5 / 0.12, 4.0983), abs=1e-4)
    cases = backward, backward.change({"init.I": 0.01}), delayed, delayed.change(tau=5), cells, cells.change(drug=0.7)
    assert [hivdash.long_run(each).outcome for each in cases] == [
        "endemic",
        "dies out",
        "waves",
        "endemic",
        "endemic",
        "dies out",
    ]
    assert [each.period for each in hivdash.long_run(seasons).cycles] == [2]
    assert hivdash.long_run(seasons.change(cover=0.4)).outcome == "dies out"
    assert hivdash.analyse(backward).r0 < 1


def edit_to(text, model="media", **settings):
    pairs = [("tab", "model"), ("part", "edit"), *settings.items()]
    return channels.live({"model": model, "settings": pairs, "edits": [("model", text)], "frame": None})


def test_a_fault_offers_its_cures():
    text = "dS/dt = Λ − βSI/N − muS\ndI/dt = βSI/N − γ₁I − decay*I"
    fault = edit_to(text)["fault"]
    assert (fault["line"], fault["lines"]) == (1, [1, 2])
    assert fault["fixes"][0]["lines"] == "Λ = 0.1\nβ = 0.1\nmu = 0.1\nγ1 = 0.1\ndecay = 0.1"
    for label in ("Add all 5 as parameters", "Add N as the population", "Add start values"):
        text += "\n" + next(fix["lines"] for fix in edit_to(text)["fault"]["fixes"] if fix["label"] == label)
    assert list(nodes(edit_to(text)["regions"], "Heading"))
    assert edit_to("deriv(S) <- -S\ninitial(S) <- 1")["fault"]["language"] == "odin"


def test_a_new_text_keeps_the_pins_and_takes_over_the_sliders():
    text = hivdash.export_model(hivdash.scenario("media", beta=0.9, delta=0.2))
    reply = edit_to(text, beta="0.9", scale="log", lesson="media", pin1="Old", **{"pin1.d": "0.03"})
    pinned = {"pin1": "Old", "pin1.p.beta": "1.33", "pin1.p.delta": "0.1", "pin1.p.d": "0.03"}
    assert reply["settings"] == {"tab": "model", "part": "edit", "scale": "log", **pinned, "model": packed(text)}


RELEASED_LINK = "z1.eNo7t0nBVsGIq0IdSBkq6Cqc26RVwQUARkcGIAA"


def test_a_link_holds_the_text_and_says_when_it_is_cut_off(client):
    assert unpacked(RELEASED_LINK) == unpacked(RELEASED_LINK + ").") == "β = 2\nx' = 1 - β*x\n"
    whole = packed(TEXTS["sica"])
    assert len(whole) < 0.9 * len(TEXTS["sica"]) + 100
    assert client.get(f"/api/v1/custom/analysis.json?model={whole}").json["r0"] == pytest.approx(4.0983, abs=1e-4)
    for length in range(len(whole) - 4):
        assert "cut off" in alerts(channels.live(request_for(whole[:length]))["regions"])[0]
    damaged = whole[:50] + "AB"[whole[50] == "A"] + whole[51:]
    for text, words in ((damaged, "damaged"), ("z2" + whole[2:], "later hivdash"), (packed(" " * 10**7), "too long")):
        assert words in client.get(f"/api/v1/custom/analysis.json?model={text}").json["error"]


def padded(text, words):
    chance = random.Random(1)
    return text + "\n# " + " ".join(f"{chance.getrandbits(32):x}" for _ in range(words))


@pytest.mark.parametrize(
    ("words", "said", "links"), [(0, None, 2), (480, "for a QR code", 2), (900, "too long to embed", 1)]
)
def test_share_says_when_a_model_is_too_long_and_the_routes_take_it_as_a_body(client, words, said, links):
    text = padded(TEXTS["sica"], words)
    dialog = finished(request_for(text, "p.beta=1.504"), "share")
    assert sum(node[1]["label"] != "Python" for node in nodes(dialog, "Copy")) == links
    assert list(nodes(dialog, "img")) if said is None else said in str(dialog) and "Download the model" in str(dialog)
    to, body = (list(nodes(dialog, "Download"))[-1][1][key] for key in ("to", "body"))
    for each in (body, text):
        assert client.post("/" + to, data=each).json["r0"] == pytest.approx(2 * 4.0983, abs=1e-3)
    assert client.post("/api/v1/media/analysis.json", data=text).status_code == 400


def test_a_lesson_can_carry_a_packed_model():
    view = lessons._view(f"https://example.org/custom?p.beta=0.1&model={packed(TEXTS['sica'])}")
    assert view.analysis.outcome == "dies out"


def test_the_papers_printed_equilibria():
    media, programs = (
        hivdash.check_numbers(hivdash.scenario(name), PAPERS[name].printed) for name in ("media", "programs")
    )
    assert media.agrees and media.nearest.verdict == "stable" and len(media.residuals) == 5
    assert all(0 < abs(rate) <= allowed for rate, allowed in media.residuals.values())
    assert not programs.agrees and programs.nearest.state["Y"] == pytest.approx(5.7802, abs=1e-4)
    # X = −2.2077 there, so X′ = 400 + 0.003·2.2077² + 0.8·2.2077·0.8714 + 0.5·2.2077.
    assert programs.residuals["X"].rate == pytest.approx(402.6575, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "printed", "agrees"),
    [
        ("media", {"R0": "11.08"}, True),
        ("media", {"R0": "11.1"}, True),
        ("media", {"R0": "11.10"}, False),
        ("media", {"R0": 11.09}, False),
        ("media", {"Y_H": "7.6 × 10³", "N": "12,692.1", "M": "69,6"}, True),
        ("media", {"Y_H": "7610.80"}, True),
        ("media", {"Y_H": "7610.82"}, False),
        ("media", {"X": "5e4", "Y_H": "0", "X_M": "0", "Y_A": "0", "M": "0"}, True),
        ("complacency", {"S": "0", "I": "937.58", "A": "334.85"}, False),
        ("closed", {"S": "60.5", "I": "0", "R": "939.5"}, True),
        ("closed", {"S": "60.5", "I": "3.0", "R": "936.5"}, False),
        ("x' = sin(t)^2 - x", {"x": "0.5"}, False),
    ],
)
def test_the_printed_digits_decide(model, printed, agrees):
    case = hivdash.scenario(model) if model in MODELS else typed(model)
    assert hivdash.check_numbers(case, printed).agrees == agrees


def test_the_nearest_of_several_equilibria_and_its_stability():
    case = typed("vaccination")
    for each in hivdash.analyse(case).equilibria:
        check = hivdash.check_numbers(case, {name: f"{x:.3g}" for name, x in each.state.items()})
        assert check.agrees and (check.nearest.verdict, check.nearest.state) == (
            each.verdict,
            pytest.approx(each.state),
        )
    with pytest.raises(hivdash.SettingError, match="S: “lots” is not a number"):
        hivdash.check_numbers(case, {"S": "lots"})
