"""The map, and what holds for every page."""

import itertools
import math
import re

from playwright.sync_api import expect


def test_the_map_shows_each_domain_as_it_advertises_and_use_at_the_sliders_time(lab, visit):
    ends = ("alpha:chicago:host", "beta:london:host")
    lab.reserve("alpha", "9G", "--start", "+10h", "--duration", "4h", ends=ends)
    page = visit(lab, "beta")
    west_to_east = sorted(places := page.centres(), key=places.get)
    assert west_to_east == [
        *["alpha:chicago", "alpha:newyork"],
        *["beta:boston", "beta:reykjavik", "beta:london"],
        "gamma:gamma",
    ]
    assert min(places, key=lambda name: places[name][1]) == "beta:reykjavik"

    express = page.locator("[data-link='beta:boston:express']")
    expect(express).to_have_class(re.compile("idle"))
    page.field("Time shown").fill("48")
    expect(express).to_have_class(re.compile("full"))
    expect(page.locator(".map text", has_text="90%")).to_be_visible()
    page.button("beta:boston – london").click()
    expect(page.locator(".panel")).to_contain_text("Booked9 Gbps")
    page.field("Time shown").press("End")
    expect(page.locator(".panel")).to_contain_text("Booked0 bps")


def test_the_map_pans_zooms_and_searches(lab, visit):
    page = visit(lab, "alpha")

    def boston_and_span():
        places = page.centres()
        return places["beta:boston"], math.dist(places["beta:boston"], places["alpha:newyork"])

    (x, y), span = boston_and_span()
    page.mouse.move(300, 150)
    page.mouse.down()
    page.mouse.move(400, 180, steps=3)
    page.mouse.up()
    page.keyboard.press("ArrowLeft")
    moved, _ = boston_and_span()
    assert math.dist(moved, (x + 160, y + 30)) < 1
    page.keyboard.press("+")
    assert round(boston_and_span()[1] / span, 1) == 1.5
    page.keyboard.press("0")
    assert math.dist(boston_and_span()[0], (x, y)) < 1

    page.field("Search the mesh").fill("nowhere")
    expect(page.get_by_text("Nothing has that name.")).to_be_visible()
    page.field("Search the mesh").fill("GENEVA")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="gamma:geneva:host")).to_be_focused()
    page.get_by_role("link", name="Book to").click()
    expect(page.field("To")).to_have_value("gamma:geneva:host")


def test_a_large_domain_with_no_coordinates_is_laid_out_readably(start_lab, visit, tmp_path):
    cells = list(itertools.product(range(10), range(8)))
    text = "domain = 'grid'\n" + "".join(f"[[node]]\nname = 'site-{x}-{y}'\n" for x, y in cells)
    for (x, y), (right, down) in itertools.product(cells, [(1, 0), (0, 1)]):
        if (x + right, y + down) in cells:
            a, z = f"site-{x}-{y}:to{right}", f"site-{x + right}-{y + down}:from{right}"
            text += f"[[link]]\na = '{a}'\nz = '{z}'\ncapacity = '1G'\n"
    (tmp_path / "mesh/grid").mkdir(parents=True)
    (tmp_path / "mesh/grid/topology.toml").write_text(text)
    page = visit(start_lab(tmp_path / "mesh"), "grid")
    places = page.centres()
    assert len(places) == 80
    assert min(itertools.starmap(math.dist, itertools.combinations(places.values(), 2))) > 25
    assert math.dist(places["grid:site-0-0"], places["grid:site-0-1"]) < 80

    labels = page.boxes(".map text")
    assert len(labels) > 20
    for one, other in itertools.combinations(labels, 2):
        across = min(one["right"], other["right"]) - max(one["left"], other["left"])
        down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
        assert min(across, down) < 4


def test_every_page_fits_a_phone_has_its_fields_named_and_follows_the_dark_preference(lab, visit):
    booked = lab.reserve("alpha", "1G", "--description", "x" * 200)["id"]
    page = visit(lab, "alpha", viewport={"width": 360, "height": 740}, color_scheme="dark")
    for place, text in {
        "book": "When it fits",
        "reservations": "1 reservation",
        f"reservation/{booked}": "There are no counters",
        "links": "Endpoint",
        "link/alpha:chicago:host": "This is the domain's ledger",
        "link/alpha:no:such": "No domain shows a link",
        "operations/peers": "connected",
        "operations/devices": "simulated",
        "operations/outages": "Nothing is out of service",
        "operations/usage": "Until",
        "operations/audit": "with a link",
        "operations/topology": "Add a port",
        "account": "Set a password",
        "nowhere": "no such page",
        "map": "Busiest links",
    }.items():
        page.go(place)
        expect(page.locator("main")).to_contain_text(text)
        expect(page.locator("footer")).to_have_text("Times in America/Chicago")
        assert page.evaluate("document.documentElement.scrollWidth") == 360, place
        unnamed = "all => all.filter(each => !each.labels.length && !each.ariaLabel).length"
        assert page.locator("input:visible, select:visible").evaluate_all(unnamed) == 0, place

    def brightness():
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        return sum(map(int, re.findall(r"\d+", colour))) / 3

    assert brightness() < 50
    page.emulate_media(color_scheme="light")
    assert brightness() > 200


def test_a_page_says_when_the_controller_is_gone(lab, visit, complaints):
    page = visit(lab, "alpha", "reservations")
    expect(page.locator(".live")).to_contain_text("live")
    lab.manage("down")
    expect(page.locator(".live")).to_contain_text("reconnecting")
    page.get_by_role("link", name="Links").click()
    expect(page.get_by_role("alert")).to_contain_text("the controller cannot be reached")
    expect(page.button("Try again")).to_be_visible()
    page.close()
    # The browser itself reports each connection that fails.
    complaints[:] = [each for each in complaints if "net::ERR_" not in each]


def test_the_console_opens_on_what_is_wrong_and_the_map_shows_where(lab, visit):
    booked = lab.reserve(lab.add_user("ann@alpha"), "1G", "--description", "Survey")
    page, owners = visit(lab, "alpha"), visit(lab, "ann@alpha")
    expect(page.get_by_label("What is wrong")).to_have_text("Nothing is wrong")
    expect(owners.get_by_label("What is wrong")).to_have_text("None of your circuits is down")

    lab.run("beta", "outage", "fail", "beta:london")
    for each in (page, owners):
        wrong = each.get_by_label("What is wrong")
        expect(wrong).to_contain_text("1 circuit down")
        expect(wrong).to_contain_text("beta:london is down")
        expect(each.locator("[data-link^='beta:london']")).to_have_class(re.compile("failed"))
        expect(each.locator(".map .route.down")).to_be_visible()
    lab.run("alpha", "outage", "fail", "alpha:chicago:to-newyork")
    expect(page.get_by_label("What is wrong")).to_contain_text("1 other trouble")
    page.get_by_role("link", name="Survey").click()
    expect(page.locator("main")).to_contain_text(booked["id"])


def test_the_map_has_coastlines_and_no_domain_on_top_of_another(start_lab, visit, tmp_path):
    def domain(name, places, borders):
        text = f"domain = '{name}'\nabstraction = 'full'\n"
        for number, place in enumerate(places):
            text += f"[[node]]\nname = 'n{number}'\n"
            text += f"latitude = {place[0]}\nlongitude = {place[1]}\n" if place else ""
        for number in range(1, len(places)):
            text += f"[[link]]\na = 'n0:to{number}'\nz = 'n{number}:in'\ncapacity = '1G'\n"
        for far in borders:
            text += f"[[port]]\nname = 'n0:{far}'\nremote = '{far}:n0:{name}'\ncapacity = '1G'\n"
        (tmp_path / "mesh" / name).mkdir(parents=True)
        (tmp_path / "mesh" / name / "topology.toml").write_text(text)

    # The middle of the wide domain is empty, and the small one is in all but the same building.
    domain("wide", [(48, 8), (62, -15), (62, 35), (33, -15), (33, 35)], ["small", "placeless"])
    domain("small", [(48.05, 8.05)], ["wide"])
    domain("placeless", [None] * 6, ["wide"])
    page = visit(start_lab(tmp_path / "mesh"), "wide")
    expect(page.locator(".node")).to_have_count(12)
    expect(page.locator(".coast").first).to_be_visible()
    expect(page.get_by_text("Coastlines: Natural Earth")).to_be_visible()

    places = page.centres()
    assert math.dist(places["wide:n0"], places["small:n0"]) > 11
    assert [area["domain"] for area in page.boxes(".area")] == ["placeless"]
    (left, top), (right, bottom) = places["wide:n1"], places["wide:n4"]
    for name, (x, y) in places.items():
        assert not (name.startswith("placeless") and left <= x <= right and top <= y <= bottom)
