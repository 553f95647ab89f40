"""A paper is dropped on the editor, compared with its reading, confirmed, and checked."""

from playwright.sync_api import expect

from tests.formats.documents.papers import LATEX, MARKDOWN


def empty_editor(visit):
    user = visit("media")
    user.page.get_by_role("link", name="Your model").click()
    expect(user.page.locator("#model-text")).to_have_value("")
    return user


def open_paper(user, name, text):
    file = {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
    user.page.get_by_label("Open a file").set_input_files(file)
    return user.page.get_by_role("dialog", name="Is this the paper's model?")


def test_a_paper_opens_only_once_it_is_confirmed_and_is_then_checked(visit):
    user = empty_editor(visit)
    dialog = open_paper(user, "fever.tex", LATEX.replace("2.50", "2.75"))
    expect(dialog.locator(".beside").first).to_contain_text(r"\ddt{S}")
    expect(dialog.locator(".beside").first.locator("math").first).to_be_visible()
    assert not user.barriers()
    dialog.get_by_text("Cancel").click()
    expect(user.page.locator("#model-text")).to_have_value("")
    open_paper(user, "fever.tex", LATEX.replace("2.50", "2.75")).get_by_text("Yes, open this model").click()
    expect(user.verdict).to_contain_text("R₀ = 2.5")
    user.page.get_by_text("The paper, checked").click()
    expect(user.page.locator("td .status")).to_have_text(
        ["✓ agrees", "≠ differs from what we compute", *["✓ agrees"] * 2]
    )


def test_a_whole_latex_paper_can_be_pasted(visit):
    user = empty_editor(visit)
    user.page.locator("#model-text").fill(LATEX)
    user.page.get_by_text("Translate it from LaTeX").click()
    user.page.get_by_text("Yes, open this model").click()
    expect(user.verdict).to_contain_text("R₀ = 2.5")


def test_another_system_can_be_chosen_and_a_fractional_one_says_so(visit):
    user = empty_editor(visit)
    fractional = r"$$D^q S = \Lambda - \beta S I - \mu S \\ D^q I = \beta S I - \gamma I$$"
    dialog = open_paper(user, "fever.md", f"{MARKDOWN}\n## With memory\n\n{fractional}")
    dialog.get_by_label("The paper has 2 systems").select_option("2")
    expect(dialog).to_contain_text("They are read at order 1")
    dialog.get_by_text("Yes, open this model").click()
    expect(user.page.locator("p.caution")).to_contain_text("these results are for order 1")
