// Signing in, and one's own password.

import { enter } from "../api.js";
import { fill, html } from "../dom.js";
import { field, form, submitButton } from "../forms.js";
import { announce, card, facts, heading, problem } from "../widgets.js";

const secret = (autocomplete) => ({ type: "password", required: true, autocomplete });

export function signInPage({ main, domain, refusal, then }) {
  document.title = `Sign in · ${domain} · idc-mesh`;
  const submit = (values) => enter("sign-in", values).then(then);
  const fields = [
    field("name", "Name", { required: true, autocomplete: "username" }),
    field("password", "Password", secret("current-password")),
  ];
  const box = html(
    "section.card.entrance",
    html("img", { src: "icon.svg", alt: "" }),
    html("h1", `Sign in to ${domain}`),
    refusal && problem(refusal),
    form({ submit }, fields, submitButton("Sign in")),
    html(
      "p.aside",
      "No password? ",
      html("code", "idc console"),
      " prints a link that signs you in.",
    ),
  );
  fill(main, box).querySelector("input").focus();
}

export function accountPage({ main, session }) {
  const submit = async (values) => {
    await enter("password", values);
    announce("Your password is set, and your other sessions have ended.");
    accountPage({ main, session: { ...session, has_password: true } });
  };
  const check = ({ target: { form } }) => {
    const { again, new: first } = form.elements;
    again.setCustomValidity(again.value === first.value ? "" : "The two passwords differ.");
  };
  const fresh = { ...secret("new-password"), oninput: check };
  const fields = [
    // Password managers file the password under this name.
    html("input", { hidden: true, autocomplete: "username", value: session.name }),
    session.has_password && field("current", "Current password", secret("current-password")),
    field("new", "New password", { ...fresh, hint: "At least 12 characters" }),
    field("again", "The same again", fresh),
  ];
  const about = facts(
    ["User", `${session.name}@${session.domain}`],
    ["Role", session.role],
    ["Groups", session.groups.join(", ")],
  );
  const title = session.has_password ? "Change your password" : "Set a password";
  const change = card(title, form({ submit }, fields, submitButton("Set password")));
  fill(main, html("div.slim", heading("Account"), card("", about), change));
}
