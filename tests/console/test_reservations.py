"""The list of reservations, one reservation, and one link."""

import itertools

from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)> <script>alert(2)</script>"


def test_labels_are_listed_searched_and_changed(lab, visit):
    marked = lab.reserve(
        "alpha", "1G", "--label", "job=<b>7", "--label", "old=1", "--from-vlan", "150"
    )
    lab.reserve("alpha", "1G")
    page = visit(lab, "alpha", "reservations")
    rows = page.locator("tbody tr")
    for name, value in [("Label", "job=<b>7"), ("VLAN", "150"), ("Search", "<B>")]:
        expect(rows).to_have_count(2)
        page.field(name).fill(value)
        expect(rows).to_have_count(1)
        expect(rows).to_contain_text("job=<b>7, old=1")
        page.field(name).fill("")
    expect(rows).to_have_count(2)
    page.get_by_role("link", name=marked["id"]).click()
    page.get_by_role("button", name="Modify").click()
    page.field("Labels").fill("job=8\nteam = night")
    page.get_by_role("dialog").get_by_role("button", name="Modify").click()
    expect(page.get_by_text("team=night")).to_be_visible()
    assert lab.run("alpha", "show", marked["id"])["labels"] == {"job": "8", "team": "night"}


def test_the_list_updates_by_itself_and_filters(lab, visit):
    page = visit(lab, "alpha", "reservations")
    expect(page.get_by_text("You can see no current reservations.")).to_be_visible()
    names = page.locator("tbody a")
    survey = lab.reserve(lab.add_user("ann@alpha"), "1G", "--description", "Survey")
    inside = ("alpha:chicago:host", "alpha:newyork:host")
    lab.reserve(
        "alpha", "1G", "--start", "2099-01-01T00:00Z", "--description", "Mirror", ends=inside
    )
    expect(names).to_have_text(["Survey", "Mirror"])
    for name, value, wanted in [
        ("Search", " MIRR", "Mirror"),
        ("Owner", "ann", "Survey"),
        ("From", "2098-01-01T00:00", "Mirror"),
        ("Through", "Beta", "Survey"),
    ]:
        page.field(name).fill(value)
        expect(names).to_have_text([wanted])
        page.field(name).fill("")
    page.field("Until").fill("2020-01-01T00:00")
    expect(page.get_by_text("No reservation matches.")).to_be_visible()
    page.field("Until").fill("")
    expect(names).to_have_count(2)

    lab.run("gamma", "cancel", survey["id"])
    expect(names).to_have_text(["Mirror"])
    page.field("State").select_option(label="Finished")
    expect(names).to_have_text(["Survey"])
    page.reload()
    expect(names).to_have_text(["Survey"])


def test_a_reservation_is_signalled_modified_and_its_token_copied(lab, visit):
    ann = lab.add_user("ann@alpha")
    booked = lab.reserve(ann, "1G", "--manual")
    permissions = ["clipboard-read", "clipboard-write"]
    page = visit(lab, ann, f"reservation/{booked['id']}", permissions=permissions)
    expect(page.locator(".traffic")).to_contain_text("The circuit is not up")
    page.button("Bring up").click()
    expect(page.locator(".traffic")).to_contain_text("Its switches in alpha do not count")
    assert lab.run("gamma", "show", booked["id"])["state"] == "active"
    page.button("Take down").click()
    history = page.locator("section", has_text="History").locator(".badge")
    expect(history).to_contain_text(["reserved", "active", "reserved"])

    page.button("Modify").click()
    page.field("Bandwidth").fill("400G")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("It does not fit")
    page.field("Bandwidth").fill("3G")
    page.field("End").fill("2099-01-01T00:00")
    page.keyboard.press("Enter")
    expect(page.locator(".facts")).to_contain_text("3 Gbps")
    changed = lab.run("gamma", "show", booked["id"])
    assert (changed["start"], changed["end"]) == (booked["start"], "2099-01-01T06:00:00Z")

    page.button("Replace token").click()
    page.button("Replace the token").click()
    expect(page.get_by_role("dialog")).to_have_count(0)
    page.button("Copy token").click()
    expect(page.get_by_text("The token is copied")).to_be_visible()
    token = page.evaluate("navigator.clipboard.readText()")
    assert token != booked["token"] and token not in page.content()
    lab.run("gamma", "signal", "setup", "--token", token)
    expect(page.locator(".title .badge")).to_contain_text("active")


def test_counters_are_shown_with_a_rate(lab, visit):
    """Simulated switches count nothing. The suite `openvswitch` holds this call to real frames."""
    page, sent = visit(lab, "alpha"), itertools.count(1)

    def answer(route):
        counters = {
            "packets": [1200, 3],
            "bytes": [next(sent) * 10**9, 0],
            "excess_packets": [5, 2],
        }
        route.fulfill(json={"nodes": [{"node": "chicago", "up": True, "counters": counters}]})

    page.route("**/api/traffic", answer)
    page.go(f"reservation/{lab.reserve('alpha', '1G')['id']}")
    expect(page.locator(".traffic td")).to_contain_text(
        ["chicago", "bps now1,200 packets", "0 B, 0 bps now3 packets", "7 packets"]
    )


def test_a_link_shows_who_holds_it_as_far_as_the_viewer_may_know(lab, visit):
    ann = lab.add_user("ann@alpha")
    lab.reserve(ann, "5G", "--start", "+1d", "--duration", "1d")
    lab.reserve(lab.add_user("bob@alpha"), "25G", "--start", "+1d", "--duration", "2d")
    for who, owners in [("alpha", ["ann@alpha", "bob@alpha"]), (ann, ["ann@alpha"])]:
        page = visit(lab, who, "links")
        page.field("Search").fill("to-beta")
        page.get_by_role("link", name="alpha:newyork – beta:boston").click()
        expect(page.locator("td[data-name=Owner]")).to_have_text(owners)
        expect(page.locator("td[data-name=Label]").first).to_have_text("VLAN 250")
        expect(page.locator(".chart .held")).to_have_count(len(owners))
        expect(page.locator("p, .aside", has_text="At most 30 Gbps is booked")).to_be_visible()
    assert "bob" not in page.content()


def test_names_and_descriptions_from_another_domain_stay_text(ring, visit):
    odd = "ring:<img src=x>:<b>1/1:2?#%</b>"
    eve = ring.add_user("<i>eve@ring")
    booked = ring.reserve(eve, "1G", "--description", MARKUP, ends=(odd, "vault:desk:host"))
    page = visit(ring, "vault")
    injected = page.locator("main").locator("img, script, b, i")
    for place, text in [
        ("map", "<img src=x>"),
        ("reservations", MARKUP),
        (f"reservation/{booked['id']}", MARKUP),
        ("operations/audit", odd),
        ("link/vault:door:in", "<i>eve@ring"),
        ("links", odd),
    ]:
        page.go(place)
        expect(page.locator("main")).to_contain_text(text)
        expect(injected).to_have_count(0)
    page.get_by_role("link", name=odd).click()
    expect(page.get_by_role("heading", name=odd)).to_be_visible()


def test_a_reservation_shows_its_vlans_and_follows_its_diagnosis(lab, visit):
    booked = lab.reserve("alpha", "1G", "--from-vlan", "150", "--to-vlan", "160")
    page = visit(lab, "alpha", f"reservation/{booked['id']}")
    expect(page.locator(".facts").first).to_contain_text("VLAN 150 → VLAN 160")
    diagnosis = page.locator(".diagnosis")
    expect(diagnosis).to_contain_text("Every domain finds it in order")

    lab.run("beta", "outage", "fail", "beta:london")
    expect(diagnosis).to_contain_text("What to do: have beta repair it")
    page.button("Send test frames").click()
    expect(diagnosis).to_contain_text("fewer than two OpenFlow switches")
