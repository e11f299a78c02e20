"""Real controllers and a real browser. `IDC` names the binary.

Every test fails if the browser's console has an error or a warning.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

HERE = Path(__file__).resolve().parent
# Only a failing test waits this long.
PATIENCE_MS = 45_000
expect.set_options(timeout=PATIENCE_MS)


class Lab:
    def __init__(self, state):
        self.state = state

    def idc(self, *words, typed=None):
        command = [os.environ["IDC"], "--json", *map(str, words)]
        done = subprocess.run(command, input=typed, stdout=subprocess.PIPE, text=True, check=False)
        assert done.returncode == 0, done.stdout
        return json.loads(done.stdout)

    def manage(self, *words):
        return self.idc("lab", *words, "--state", self.state)

    def run(self, who, *words, typed=None):
        """Runs a command as `user@domain`, or as the admin of `domain`."""
        user, _, domain = who.rpartition("@")
        profile = self.state / domain / f"{user or 'admin'}.toml"
        return self.idc("--profile", profile, *words, typed=typed)

    def add_user(self, who, role="user"):
        user, domain = who.split("@")
        self.manage("user", user, "--domain", domain, "--role", role)
        return who

    def reserve(self, who, bandwidth, *words, ends=("alpha:chicago:host", "gamma:geneva:host")):
        window = () if "--duration" in words else ("--duration", "1h")
        return self.run(who, "reserve", *ends, "--bandwidth", bandwidth, *window, *words)

    def held(self, domain):
        return self.run(domain, "ledger")["allocations"]


@pytest.fixture
def start_lab(tmp_path):
    lab = Lab(tmp_path / "lab")

    def start(mesh):
        lab.manage("up", mesh, "--detach")
        return lab

    yield start
    lab.manage("down")


@pytest.fixture
def lab(start_lab):
    return start_lab(HERE / "../../examples/mesh")


@pytest.fixture
def ring(start_lab):
    return start_lab(HERE / "mesh")


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=[only_loopback, "--disable-gpu"]
        )


@pytest.fixture
def complaints():
    said = []
    yield said
    assert said == []


def go(page, url):
    """A page stays until the next one is ready, and a test must not mistake it for that."""
    if page.url != url:
        earlier = page.query_selector("main")
        page.goto(url)
        page.wait_for_function("main => !main.isConnected", arg=earlier)


def boxes(page, selector):
    """The map is drawn anew as the mesh changes, so its shapes are found and measured in one go."""
    return page.evaluate(
        """async selector => {
            await new Promise(requestAnimationFrame);
            await new Promise(requestAnimationFrame);
            return [...document.querySelectorAll(selector)].map(
                each => ({ ...each.getBoundingClientRect().toJSON(), ...each.dataset }));
        }""",
        selector,
    )


def centres(page):
    return {
        box["node"]: (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        for box in boxes(page, ".node")
    }


@pytest.fixture
def visit(browser, start_lab, complaints):
    """Signs a user in by a link, and opens a page. It closes before the lab stops."""
    contexts = []

    def visit(lab, who, place="map", **options):
        settings = {"locale": "en-US", "timezone_id": "America/Chicago", **options}
        contexts.append(browser.new_context(**settings))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on(
            "console",
            lambda said: said.type in ("error", "warning") and complaints.append(said.text),
        )
        link = lab.run(who, "console")
        page.go = lambda place: go(page, f"{link['address']}/#/{place}")
        page.button = lambda name: page.get_by_role("button", name=name, exact=True)
        page.field = lambda name: page.get_by_label(name, exact=True)
        page.boxes = lambda selector: boxes(page, selector)
        page.centres = lambda: centres(page)
        page.link = link["url"]
        page.goto(page.link)
        page.wait_for_function("() => document.querySelector('.node')")
        page.go(place)
        return page

    yield visit
    for context in contexts:
        context.close()
