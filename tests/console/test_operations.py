"""The pages about running a domain."""

import os
import signal

from playwright.sync_api import expect


def own(lab):
    return lab.run("alpha", "topology", "show", "alpha")["domains"][0]["topology"]


def row_button(page, row, name):
    return page.get_by_role("row", name=row).get_by_role("button", name=name)


def preview_and(page, action):
    page.button("Preview").click()
    page.get_by_role("dialog").get_by_role("button", name=action).click()
    expect(page.get_by_role("dialog")).to_have_count(0)


def test_a_link_is_edited_after_seeing_the_bookings_that_it_affects(lab, visit):
    booked = lab.reserve("alpha", "20G")["id"]
    page = visit(lab, "alpha", "operations/topology")
    row_button(page, "chicago:to-newyork", "Edit").click()
    page.field("Capacity").fill("10")
    page.button("Preview").click()
    expect(page.get_by_role("alert")).to_contain_text("it has no unit")
    page.field("Capacity").fill("50G")
    page.button("Preview").dblclick()
    expect(page.get_by_role("dialog")).to_contain_text("Every reservation still fits")
    page.field("Capacity").fill("10 Gb/s")
    expect(page.button("Apply")).to_have_count(0)
    page.button("Preview").click()
    expect(page.get_by_role("row", name=booked)).to_contain_text("20Gbps booked, and room for 10")
    assert own(lab)["links"][0]["capacity_bps"] == 100 * 10**9
    page.button("Apply").click()
    expect(page.locator("main td[data-name=Capacity]").first).to_have_text("10Gbps")

    # Someone else's change is never undone by a form that was opened before it.
    row_button(page, "chicago:to-newyork", "Edit").click()
    assert [own(lab)["links"][0][key] for key in ("capacity_bps", "metric")] == [10 * 10**9, 10]
    lab.run("alpha", "topology", "apply", lab.state / "alpha/topology.toml")
    page.button("Preview").click()
    expect(page.get_by_role("alert")).to_contain_text("has changed since you opened this")


def test_nodes_links_and_ports_are_added_changed_and_removed(lab, visit):
    page = visit(lab, "alpha", "operations/topology")
    for kind, values in {
        "node": {"Name": "denver", "Latitude": "39,74", "Longitude": "-104.99"},
        "link": {"One end": "denver:east", "The other end": "chicago:west", "Capacity": "10G"},
        "port": {"Name": "denver:host", "Capacity": "10G"},
    }.items():
        page.button(f"Add a {kind}").click()
        for name, value in values.items():
            page.field(name).fill(value)
        preview_and(page, "Apply")
    row_button(page, "denver 39.74", "Edit").click()
    page.field("Name").fill("boulder")
    preview_and(page, "Apply")
    booked = lab.reserve("alpha", "1G", ends=("alpha:boulder:host", "gamma:geneva:host"))["id"]

    row_button(page, "boulder 39.74", "Remove").click()
    dialog = page.get_by_role("dialog")
    expect(dialog.get_by_role("listitem")).to_have_text(
        ["the link boulder:east to chicago:west", "the port boulder:host"]
    )
    expect(dialog.get_by_role("row", name=booked)).to_contain_text("is gone")
    dialog.get_by_role("button", name="Remove").click()
    expect(dialog).to_have_count(0)
    row_button(page, "chicago:to-newyork", "Remove").click()
    dialog.get_by_role("button", name="Remove").click()
    expect(page.get_by_text("This domain has no links yet.")).to_be_visible()
    assert (len(own(lab)["nodes"]), own(lab)["links"]) == (2, [])


def test_outages_usage_the_audit_trail_devices_and_peers(lab, visit):
    booked = lab.reserve(lab.add_user("ann@alpha"), "3G", "--duration", "2h")["id"]
    page = visit(lab, "alpha", "operations/outages")
    expect(page.get_by_text("Nothing is out of service")).to_be_visible()
    page.button("Plan an outage").click()
    page.field("Node or port").fill("alpha:chicago:to-newyork")
    page.field("Duration").fill("30m")
    preview_and(page, "Take it out of service")
    expect(page.get_by_role("row", name=booked)).to_contain_text("stranded")
    page.go("map")
    expect(page.locator(".map .link.out")).to_have_attribute(
        "data-link", "alpha:chicago:to-newyork"
    )
    page.go("operations/outages")
    page.button("Call off").click()
    page.get_by_role("dialog").get_by_role("button", name="Call off").click()
    expect(page.get_by_text("Nothing is out of service")).to_be_visible()

    page.get_by_role("link", name="Usage").click()
    page.field("By").select_option("peer")
    page.field("Until").fill("2099-01-01T00:00")
    expect(page.get_by_role("row", name="beta").get_by_role("cell").nth(1)).to_have_text("6")

    page.get_by_role("link", name="Audit").click()
    actions = page.locator("td[data-name=Action]")
    expect(actions).to_contain_text(["outage remove", "outage add", "sign-in", "reserve"])
    page.field("User").fill("admin")
    page.field("Action").fill("Outage")
    expect(actions).to_have_text(["outage remove", "outage add"])

    page.get_by_role("link", name="Devices").click()
    expect(page.locator("tbody tr")).to_contain_text(["chicago●ready", "newyork●ready"])

    page.get_by_role("link", name="Peers").click()
    beta = page.get_by_role("row", name="beta").locator("td[data-name=State]")
    expect(beta).to_contain_text("connected")
    os.kill(lab.manage("status")["domains"][1]["pid"], signal.SIGTERM)
    expect(beta).to_contain_text("down")
    expect(page.locator("td[data-name=With]").first).to_have_text("beta")
