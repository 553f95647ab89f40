"""A draft holds all that was typed and set, and comes back only when it is asked for."""

import json

from playwright.sync_api import expect

from tests.browser.test_custom import link_to
from tests.browser.test_editor import add, text_box
from tests.cases import GROUPS

SIR = """title: Mine
dS/dt = -beta*S*I
dI/dt = beta*S*I - gamma*I
beta = 0.0005
gamma = 0.1
S(0) = 990; I(0) = 10
"""
# Two drafts as release 22e8784 stored them. The newer one has a fault.
RELEASED_DRAFTS = [
    {
        "id": "1790000060000 0.25",
        "text": "title: Broken\ndS/dt = (",
        "time": 1790000060000,
        "base": "media",
        "pending": True,
    },
    {
        "id": "1790000000000 0.75",
        "text": SIR + "infected: I\n",
        "time": 1790000000000,
        "base": "custom 5d1c",
        "pending": False,
    },
]
PASTE = """(box, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  box.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""


def own_model(user):
    """Press “Your model”, whose page has no verdict."""
    user.page.get_by_role("link", name="Your model").click()
    expect(user.page.get_by_text("Bring your own model")).to_be_visible()
    return user


def typed(user, text):
    """Type a text that works into the empty editor."""
    text_box(own_model(user)).fill(text)
    return user.rest()


def reopen_draft(user, title):
    user.page.get_by_text("Earlier", exact=True).click()
    user.page.locator(".editor .menu button", has_text=title).first.click()
    return user


def test_a_draft_keeps_the_sliders_the_answers_and_the_timed_changes(visit):
    user = typed(visit("media"), SIR).press("Yes").type("p.gamma", "0.25")
    user.press("Explore", "tab").type("p.beta", "0.001").press("Add a timed change of γ")
    verdict = user.verdict.inner_text()
    own_model(user.open("media"))
    reopen_draft(user, "Mine").rest()
    assert user.verdict.inner_text() == verdict
    assert text_box(user).input_value() == SIR.replace("0.0005", "0.001").replace("0.1\n", "0.25\n") + "infected: I\n"
    assert user.box("p.gamma@0.1").input_value() == "0.125"


def test_a_pasted_matrix_replaces_the_one_in_the_text_and_the_draft(visit):
    original = "title: Ages\n" + GROUPS["sexes-and-ages"]
    user = typed(visit("media"), original)
    user.page.locator('[data-setting="p.partner.scale"] button.unit').click()
    user.box("p.partner[women,women]").evaluate(PASTE, "0\t0.01\n0.02\t0")
    pasted = original.replace("partner[s, p] = 0, 1, 1, 0", "partner[s, p] = 0, 0.01, 0.02, 0")
    expect(text_box(user)).to_have_value(pasted)
    expect(user.rest().verdict).to_contain_text("dies out")

    reopen_draft(own_model(user.open("media")), "Ages").rest()
    expect(text_box(user)).to_have_value(pasted)
    expect(user.verdict).to_contain_text("dies out")
    text_box(user).fill(original)
    expect(user.verdict).to_contain_text("persists")


def test_an_abandoned_broken_text_waits_among_the_earlier_drafts(visit):
    user = own_model(visit("media"))
    text_box(user).fill("title: Broken\ndS/dt = (")
    expect(user.page.locator("#model-messages")).to_contain_text("left open")
    user.page.reload()
    expect(text_box(user)).to_have_value("title: Broken\ndS/dt = (")
    for _ in range(2):
        expect(text_box(own_model(user.press("Media", "link")))).to_have_value("")
    expect(text_box(reopen_draft(user, "Broken"))).to_have_value("title: Broken\ndS/dt = (")
    expect(text_box(own_model(user))).to_have_value("")


def test_what_is_set_while_the_text_has_an_error_is_kept(visit):
    user = visit(link_to(SIR, tab="model", part="edit"))
    add(user, "extra = (")
    expect(user.page.locator("#model-messages")).to_contain_text("left open")
    user.type("p.gamma", "0.25").type("p.beta", "0.002").press("Yes")
    # A value that is typed into the text afterwards is the newer one.
    text_box(user).fill(SIR.replace("0.0005", "0.001") + "extra = (2)\n")
    expect(user.box("p.extra")).to_have_value("2")
    assert [user.box(name).input_value() for name in ("p.gamma", "p.beta")] == ["0.25", "0.001"]
    expect(user.verdict).to_contain_text("R₀ = 4:")  # 0.001 · 1000 / 0.25
    mended = SIR.replace("0.0005", "0.001").replace("0.1\n", "0.25\n") + "extra = (2)\ninfected: I\n"
    expect(text_box(user)).to_have_value(mended)


def test_drafts_from_the_release_open_whole(visit):
    user = visit("media")
    user.page.evaluate("(drafts) => localStorage.setItem('hivdash.drafts', drafts)", json.dumps(RELEASED_DRAFTS))
    broken, working = (draft["text"] for draft in RELEASED_DRAFTS)
    expect(text_box(user.open("media?tab=model&part=edit"))).to_have_value(broken)
    expect(text_box(reopen_draft(user, "Mine"))).to_have_value(working)
    expect(user.verdict).to_contain_text("R₀ = 5:")
    expect(text_box(reopen_draft(user, "Broken"))).to_have_value(broken)


def test_a_renamed_parameter_names_what_it_drops_and_undo_brings_that_back(visit):
    values = {"p.beta@20": "0.0001", "pin1": "Early", "pin1.p.beta": "0.002", "pin1.p.beta@5": "0.0002"}
    user = visit(link_to(SIR, tab="model", part="edit", **values))
    notice = user.page.locator(".editor .caution")
    text_box(user).fill(SIR.replace("beta", "b"))
    for phrase in ("change of β to 0.0001 from 20", "β = 0.002 in “Early”", "β to 0.0002 from 5 in “Early”"):
        expect(notice).to_contain_text(phrase)
    assert user.rest().settings.keys() & values.keys() == {"pin1"}
    user.type("p.gamma", "0.25").press("Undo")
    expect(notice).to_contain_text("from 20")
    user.press("Undo")
    expect(notice).to_have_count(0)
    assert values.items() <= user.settings.items()


def test_undo_brings_back_a_built_in_models_timed_change(visit):
    user = visit("media?beta@20=0.08&tab=model&part=edit")
    text_box(user).fill(text_box(user).input_value().replace("beta", "b"))
    expect(user.page.locator(".editor .caution")).to_contain_text("the change of β to 0.08 from 20")
    assert user.press("Undo").box("p.beta@0.1").input_value() == "0.08"
