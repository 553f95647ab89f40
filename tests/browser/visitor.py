import csv
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

expect.set_options(timeout=30_000)


class Visitor:
    """One person's browser, with the few gestures that the tests need."""

    def __init__(self, browser, root, size=(1366, 768), **options):
        self.root, self.problems = root, []
        self.page = browser.new_context(viewport={"width": size[0], "height": size[1]}, **options).new_page()
        self.page.on("pageerror", lambda error: self.problems.append(f"uncaught: {error}"))
        self.page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        self.page.on(
            "request",
            lambda request: request.url.startswith((root, "blob:", "data:")) or self.problems.append(request.url),
        )
        self.verdict = self.page.locator("#verdict")

    def open(self, link):
        self.page.goto(self.root + link)
        return self.rest()

    def script(self, module, function, *arguments):
        """Call a function with one of the page's own modules."""
        load = f'await import(new URL("{module}", document.querySelector("script[type=module]").src))'
        return self.page.evaluate(f"async (rest) => ({function})({load}, ...rest)", list(arguments))

    def rest(self):
        """Wait until the server has answered everything and the charts are drawn."""
        self.verdict.wait_for()
        self.script("live.js", "live => live.caughtUp()")
        self.page.wait_for_timeout(50)
        expect(self.page.locator("[aria-busy=true]")).to_have_count(0, timeout=120_000)
        # By the page's own clock, so that its pending redraws and its change of address come first.
        self.page.evaluate("new Promise((resolve) => setTimeout(resolve, 400))")
        return self

    def with_latency(self, milliseconds):
        """Delay every request until the next page is loaded, so that input can overtake the replies."""
        delay = """(milliseconds) => {
          const fetchNow = window.fetch;
          window.fetch = (...all) => new Promise((go) => setTimeout(go, milliseconds)).then(() => fetchNow(...all));
        }"""
        self.page.evaluate(delay, milliseconds)
        return self

    def forgive(self, *words):
        """Drop the errors that the test itself has caused."""
        self.problems[:] = [
            problem
            for problem in self.problems
            if problem.startswith("uncaught") or not any(word in problem for word in words)
        ]

    @property
    def settings(self):
        address = urlsplit(self.page.url)
        return dict(parse_qsl(address.query or address.fragment))

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name, exact=True).first.click()
        return self.rest()

    def box(self, name):
        return self.page.locator(f'[id="box-{name}"]')

    def type(self, name, text):
        self.box(name).fill(text)
        self.box(name).press("Enter")
        return self.rest()

    def choose(self, name, value):
        self.page.locator(f'[id="select-{name}"]').select_option(value)
        return self.rest()

    def chart(self, name):
        return self.page.locator(f'[data-chart="{name}"]')

    def curves(self, chart):
        read = "(figure, plot) => Object.fromEntries(plot.data.map((t) => [t.name, Array.from(figure.unpacked(t.y))]))"
        return self.script("charts/figure.js", read, self.chart(chart).locator(".js-plotly-plot").element_handle())

    def click_plot(self, chart, across, up):
        area = self.chart(chart).locator(".nsewdrag").first
        area.scroll_into_view_if_needed()
        box = area.bounding_box()
        self.page.mouse.click(box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"])
        return self.rest()

    def drag(self, name, shares, each=lambda: None):
        box = self.page.locator(f'[id="slider-{name}"]').bounding_box()
        self.page.mouse.move(box["x"] + shares[0] * box["width"], box["y"] + box["height"] / 2)
        self.page.mouse.down()
        for share in shares:
            self.page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2)
            self.page.wait_for_timeout(15)
            each()
        self.page.mouse.up()

    def barriers(self, within=None):
        """The serious faults of accessibility that axe finds, each with its first element."""
        found = Axe().run(self.page, within).response["violations"]
        return [(each["id"], each["nodes"][0]["html"]) for each in found if each["impact"] in ("serious", "critical")]

    def download(self, button):
        with self.page.expect_download() as download:
            button.click()
        return Path(download.value.path()).read_bytes()

    def save_chart(self, name, kind):
        self.chart(name).locator("summary").click()
        return self.download(self.chart(name).get_by_role("button", name=kind))

    def save_table(self, title):
        return rows_of(self.download(self.page.get_by_role("button", name=f"Download {title} as CSV")))


def answer_with(channel, reply):
    """A route that answers in the server's place on one channel."""

    def answer(route):
        asked = route.request.post_data_json["inputs"][0]
        if asked["id"] != channel:
            return route.continue_()
        numbered = reply | {"number": asked["value"]["number"]}
        route.fulfill(json={"multi": True, "response": {channel: {"reply": numbered}}})

    return answer


def rows_of(data):
    return list(csv.reader(data.decode("utf-8-sig").splitlines()))
