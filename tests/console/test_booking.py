"""The page that books a circuit."""

from playwright.sync_api import expect

DOMAINS = ["alpha", "beta", "gamma"]


def request(page, bandwidth, source="alpha:chicago:host", destination="gamma:geneva:host"):
    page.field("From").fill(source)
    page.field("To").fill(destination)
    page.field("Bandwidth").fill(bandwidth)


def click_node(page, name):
    expect(page.locator(f"[data-node='{name}']")).to_be_attached()
    page.locator(".map").scroll_into_view_if_needed()
    page.mouse.click(*page.centres()[name])


def accept(page, lab, who):
    page.button("Accept").click()
    expect(page.get_by_role("heading", name="Terms")).to_be_visible()
    return lab.run(who, "show", page.url.rsplit("/", 1)[1])


def test_a_circuit_is_booked_across_three_domains_from_the_map_and_cancelled(lab, visit):
    ann = lab.add_user("ann@alpha")
    page = visit(lab, ann, "book")
    expect(page.get_by_text("to choose the source")).to_be_visible()
    click_node(page, "alpha:chicago")
    click_node(page, "gamma:gamma")
    expect(page.field("To")).to_have_value("gamma:geneva:host")
    page.field("Bandwidth").fill(" 2,5 Gb/s")
    page.field("Duration").fill("1 hour 30 minutes")
    page.field("Start").fill("2099-07-01T09:00")
    page.button("Find a path").click()

    expect(page.get_by_role("timer")).to_be_visible()
    expect(page.locator(".route-summary li")).to_have_text(
        ["alpha chicago → newyork", "beta boston → london", "gamma paris → geneva"]
    )
    expect(page.locator(".facts")).to_contain_text("Jul 1, 2099, 10:30 CDT")
    page.wait_for_selector(".map .route[d*='Q']", state="attached")
    assert page.locator(".map .route").get_attribute("d").count("Q") == 4
    assert [{row["state"] for row in lab.held(each)} for each in DOMAINS] == [{"frozen"}] * 3

    booked = accept(page, lab, ann)
    assert (booked["from"], booked["bandwidth_bps"]) == ("alpha:chicago:host", 2_500_000_000)
    assert (booked["start"], booked["end"]) == ("2099-07-01T14:00:00Z", "2099-07-01T15:30:00Z")
    assert [lab.run(each, "show", booked["id"])["state"] for each in DOMAINS] == ["reserved"] * 3

    page.button("Cancel").click()
    page.button("Cancel the reservation").click()
    expect(page.locator(".title .badge")).to_contain_text("cancelled")
    assert [lab.held(each) for each in DOMAINS] == [[]] * 3


def test_a_refusal_offers_less_or_later_and_either_is_one_click_away(lab, visit):
    rival = lab.reserve("alpha", "38766000kbps", "--duration", "2h")
    page = visit(lab, "alpha", "book")
    request(page, "20G")
    page.button("Find a path").click()
    expect(page.get_by_role("alert")).to_contain_text("It does not fit")
    expect(page.get_by_role("alert")).not_to_contain_text(rival["end"])
    page.button("Take 1234 Mbps instead").click()
    expect(page.locator(".facts")).to_contain_text("1.234 Gbps")
    with page.expect_response("**/api/cancel"):
        page.button("Reject").click()
    assert {row["reservation"] for row in lab.held("gamma")} == {rival["id"]}

    page.field("Bandwidth").fill("20G")
    page.button("Find a path").click()
    page.get_by_role("button", name="Start at").click()
    assert accept(page, lab, "alpha")["start"] == rival["end"]


def test_the_timeline_shows_when_it_fits_and_sets_the_start(lab, visit):
    lab.reserve("alpha", "40G", "--start", "2099-03-01T12:00Z", "--duration", "6h")
    page = visit(lab, "alpha", "book")
    expect(page.locator(".timeline")).to_contain_text("Fill in both ends")
    request(page, "1GB/s")
    expect(page.locator(".timeline")).to_contain_text("counts bytes")
    page.button("Find a path").click()
    expect(page.field("Bandwidth")).to_be_focused()
    expect(page.get_by_role("alert")).to_contain_text("counts bytes")

    page.field("Bandwidth").fill("1G")
    page.field("Start").fill("2099-03-01T09:00")
    expect(page.locator(".timeline button")).to_have_text(
        ["Feb 28, 2099, 21:00 CST to Mar 1, 2099, 05:00 CST", "Mar 1, 2099, 12:00 CST or later"]
    )
    expect(page.locator(".timeline .fits")).to_have_count(2)
    # The middle of the chart is at 09:00, which is taken.
    page.locator(".timeline .chart").click()
    expect(page.field("Start")).to_have_value("2099-03-01T12:00")


def test_a_freeze_ends_with_its_countdown_or_when_the_page_is_left(lab, visit):
    page = visit(lab, "alpha", "book")
    request(page, "1G")
    page.get_by_text("More options").click()
    page.field("Time to decide").fill("1h")
    page.button("Find a path").click()
    expect(page.get_by_role("timer")).to_contain_text("59:")
    with page.expect_response("**/api/cancel"):
        page.get_by_role("link", name="Links").click()
    assert lab.held("beta") == []

    page.clock.install()
    page.go("book?from=alpha:chicago:host&to=gamma:geneva:host")
    page.field("Bandwidth").fill("1G")
    page.button("Find a path").click()
    expect(page.get_by_role("timer")).to_be_visible()
    page.clock.fast_forward("02:05")
    expect(page.get_by_text("The time ran out")).to_be_visible()
    expect(page.button("Accept")).to_have_count(0)


def test_a_circuit_is_booked_with_the_keyboard_alone(lab, visit):
    page = visit(lab, "alpha", "book")
    expect(page.field("From")).to_be_visible()
    for text in ["alpha:newyork:host", "beta:london:host", "1g", "never"]:
        page.keyboard.press("Tab")
        page.keyboard.type(text)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="This path is held for you")).to_be_focused()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Terms")).to_be_visible()
    [booked] = lab.run("beta", "list")["reservations"]
    assert (booked["to"], booked["end"]) == ("beta:london:host", None)


def test_backups_wavelengths_and_hidden_domains_are_booked_and_shown(ring, visit):
    page = visit(ring, "ring", "book")
    request(page, "1G", "ring:west:host", "ring:east:host")
    page.get_by_text("More options").click()
    page.field("Protection").select_option("dedicated")
    page.button("Find a path").click()
    assert accept(page, ring, "ring")["protect"] == "dedicated"
    expect(page.locator(".route-summary")).to_have_text(
        ["ring west → north → east", "ring west → <img src=x> → east"]
    )
    expect(page.locator(".map .route.backup")).to_have_count(1)

    page.go("book")
    request(page, "", "ring:west:light", "ring:east:light")
    page.get_by_text("More options").click()
    page.field("Wavelengths").fill("2")
    expect(page.locator(".timeline .fits")).to_have_count(1)
    page.button("Find a path").click()
    accept(page, ring, "ring")
    expect(page.locator("main")).to_contain_text("4 transponders")
    expect(page.locator("td[data-name=Label]")).to_have_text(
        ["no channel", "channels 1–2", "channels 1–2", "no channel"]
    )
    page.go("link/ring:west:line")
    expect(page.get_by_role("cell", name="channels 1–2")).to_be_visible()

    page.go("book")
    request(page, "1G", "ring:west:host", "vault:desk:host")
    page.button("Find a path").click()
    accept(page, ring, "ring")
    expect(page.locator(".route-summary li").last).to_contain_text("(hidden)")
    assert "secret" not in page.content()
