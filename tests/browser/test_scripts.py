from playwright.sync_api import expect

from tests.browser.test_editor import EDITOR, text_box
from tests.formats.scripts.corpus import MATLAB, PYTHON, R
from tests.formats.scripts.test_fragments import DRIVERS, FRAGMENTS


def paste(user, text, replaces_all=True):
    user.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    user.page.evaluate("text => navigator.clipboard.writeText(text)", text)
    text_box(user).press("Control+a" if replaces_all else "Control+End")
    text_box(user).press("Control+v")


def file(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode()}


def test_a_pasted_script_shows_its_r0_and_can_be_had_back(visit):
    user = visit(EDITOR)
    paste(user, MATLAB["ode45.m"])
    expect(user.verdict).to_contain_text("R₀ = 4.17")
    assert "# Translated from MATLAB." in text_box(user).input_value()
    user.page.get_by_role("button", name="Undo").click()
    expect(text_box(user)).to_have_value(MATLAB["ode45.m"])
    user.page.get_by_role("button", name="Translate it from MATLAB").click()
    expect(text_box(user)).not_to_have_value(MATLAB["ode45.m"])
    paste(user, PYTHON["dictionary.py"], replaces_all=False)
    expect(user.verdict).to_contain_text("R₀ = 2.82")


def test_missing_values_come_from_the_form_or_a_second_file(visit):
    user = visit(EDITOR)
    paste(user, FRAGMENTS["lines.py"])
    form = user.page.get_by_role("form", name="Missing values")
    expect(user.page.locator(".messages")).to_contain_text("4 values are missing")
    assert user.barriers("form[aria-label='Missing values']") == []  # the last verdict is dimmed on purpose
    form.get_by_label("beta").fill("0,002")
    form.get_by_label("gamma").fill("1/4")
    form.get_by_label("gamma").press("Enter")
    expect(user.page.locator(".messages")).to_contain_text("2 values are missing")
    form.get_by_label("Take them from a file").set_input_files(file("start.csv", "S,990\nI,10\nbeta,5"))
    expect(user.verdict).to_contain_text("R₀ = 8:")


def test_a_driver_asks_for_its_function_and_several_functions_for_a_choice(visit):
    user = visit(EDITOR)
    user.page.get_by_label("Open a file").set_input_files(file("main.m", DRIVERS["si.m"]))
    expect(user.page.locator(".editor .alert")).to_contain_text("the function si()")
    user.forgive("400")  # the route refuses a driver that comes without its function
    user.page.get_by_label("Add that file").set_input_files(file("si.m", FRAGMENTS["si.m"]))
    expect(user.verdict).to_contain_text("R₀ = 8:")
    user.page.get_by_label("Open a file").set_input_files(file("two.R", R["sir_with.R"] + R["sweep.R"]))
    expect(user.page.get_by_text("Which rate function is the model?")).to_be_visible()
    user.forgive("400")  # and it asks this question by refusing too
    user.page.get_by_role("button", name="SIS", exact=True).click()
    expect(user.verdict).to_contain_text("R₀ = 1.5")
