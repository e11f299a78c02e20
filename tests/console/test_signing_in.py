"""Signing in and out, what each role is shown, and TLS."""

import socket
import ssl
import subprocess

from playwright.sync_api import expect

PASSWORD = "a long way to Geneva"


def test_a_link_works_once_and_a_password_that_is_set_there_works_after_it(lab, visit):
    page = visit(lab, lab.add_user("ann@alpha"), "account")
    assert "enter" not in page.url
    page.field("New password").fill(PASSWORD)
    page.field("The same again").fill(PASSWORD)
    page.button("Set password").click()
    expect(page.field("Current password")).to_be_visible()
    page.button("Sign out").click()
    expect(page.get_by_role("heading", name="Sign in to alpha")).to_be_visible()

    page.goto(page.link)
    expect(page.get_by_role("alert")).to_contain_text("this link has been used")
    page.go("reservations")
    expect(page.get_by_role("alert")).to_have_count(0)
    page.field("Name").fill("ann")
    page.field("Password").fill("a wrong guess")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("the name or the password is wrong")
    page.field("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.get_by_text("You can see no current reservations.")).to_be_visible()

    page.go("account")
    page.field("Current password").fill("a wrong guess")
    page.field("New password").fill(PASSWORD * 2)
    page.field("The same again").fill(PASSWORD * 2)
    page.button("Set password").click()
    expect(page.field("Current password")).to_have_attribute("aria-invalid", "true")

    lab.run("alpha", "user", "revoke", "ann")
    page.get_by_role("link", name="Reservations").click()
    expect(page.get_by_role("heading", name="Sign in to alpha")).to_be_visible()


def test_a_user_cannot_reach_an_admins_pages_or_anothers_reservation(lab, visit):
    theirs = lab.reserve("alpha", "1G")["id"]
    page = visit(lab, lab.add_user("ann@alpha"))
    expect(page.get_by_role("navigation").get_by_role("link")).to_have_text(
        ["Map", "Book", "Reservations", "Links"]
    )
    for tab in ["peers", "devices", "outages", "usage", "audit", "topology"]:
        page.go(f"operations/{tab}")
        expect(page.get_by_role("alert")).to_contain_text("ann@alpha has the role user")
        expect(page.locator("main").locator("table, button")).to_have_count(0)
        page.go(f"reservation/{theirs}")
        expect(page.get_by_role("alert")).to_contain_text("that ann@alpha may see")
    refused = lab.run("alpha", "audit", "--refused")["decisions"]
    assert {"topology edit", "audit", "status"} <= {each["action"] for each in refused}


def test_an_operator_may_look_and_is_offered_no_change(lab, visit):
    booked = lab.reserve("alpha", "1G")["id"]
    page = visit(lab, lab.add_user("olga@alpha", "operator"), f"reservation/{booked}")
    expect(page.get_by_role("heading", name="Terms")).to_be_visible()
    expect(page.locator(".heading button")).to_have_count(0)
    page.go("book")
    expect(page.get_by_text("may look but not book")).to_be_visible()
    page.go("operations/topology")
    expect(page.get_by_role("alert")).to_contain_text("for admins alone")


def test_over_tls_the_cookie_is_secure_and_a_renewed_certificate_is_taken_up(lab, visit):
    folder = lab.state / "alpha"

    def issue():
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=console"
        rest = "-addext subjectAltName=IP:127.0.0.1 -keyout web.key -out web.pem"
        subprocess.run(f"openssl {request} {rest}".split(), cwd=folder, check=True)

    def shake_hands():
        trust = ssl.create_default_context(cafile=folder / "web.pem")
        port = int(lab.run("alpha", "console")["address"].rsplit(":", 1)[1])
        plain = socket.create_connection(("127.0.0.1", port))
        with trust.wrap_socket(plain, server_hostname="127.0.0.1") as secured:
            return secured.getpeercert()["serialNumber"]

    issue()
    lab.manage("down")
    with (folder / "controller.toml").open("a") as config:
        config.write("[console]\nlisten = '127.0.0.1:0'\ncertificate = 'web.pem'\nkey = 'web.key'")
    lab.manage("start", "alpha")
    page = visit(lab, "alpha", ignore_https_errors=True)
    [cookie] = page.context.cookies()
    assert page.url.startswith("https://") and cookie["name"].startswith("__Host-")
    assert (cookie["secure"], cookie["httpOnly"], cookie["sameSite"]) == (True, True, "Strict")
    expect(page.get_by_text("not heard from")).to_have_count(2)

    first = shake_hands()
    issue()
    assert shake_hands() != first
