// The parts that pages are made of: headings, tables, badges, notices and dialogs.

import { Refusal } from "./api.js";
import { fill, html } from "./dom.js";
import * as format from "./format.js";

/** The address of a page, such as `address("link", port)`. */
export function address(page, argument = "", query = {}) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  const rest = argument && `/${encodeURIComponent(argument)}`;
  return `#/${page}${rest}${search.size ? `?${search}` : ""}`;
}

export const reservationLink = (id, text = html("code", id)) =>
  html("a", { href: address("reservation", id) }, text);

export function heading(title, ...actions) {
  return html("div.heading", html("h1", title), html("div.actions", actions));
}

export const card = (title, ...content) =>
  html("section.card", title && html("h2", title), content);

export const button = (text, onclick, kind = "") =>
  html(`button${kind && `.${kind}`}`, { type: "button", onclick }, text);

/** Pairs of a name and a value. One with no value is left out. */
export function facts(...pairs) {
  const shown = pairs.filter((pair) => pair && (pair[1] || pair[1] === 0));
  return html(
    "dl.facts",
    shown.map(([name, value]) => [html("dt", name), html("dd", value)]),
  );
}

/** `columns` maps each heading to what its cell shows of a row. Narrow screens stack the cells. */
export function table(columns, rows, whenEmpty) {
  if (!rows.length) return whenEmpty;
  const entries = Object.entries(columns).filter(([, cell]) => cell);
  const cells = (row) =>
    entries.map(([name, cell]) => html("td", { "data-name": name }, html("div", cell(row))));
  const title = ([name]) => (name === "Actions" ? html("span.unseen", name) : name);
  return html(
    "table",
    html(
      "thead",
      html(
        "tr",
        entries.map((entry) => html("th", { scope: "col" }, title(entry))),
      ),
    ),
    html(
      "tbody",
      rows.map((row) => html("tr", cells(row))),
    ),
  );
}

export const when = (time, options) =>
  html("time", { datetime: time && format.iso(time) }, format.time(time, options));

export const aside = (text) => text && html("div.aside", text);

const SIGNS = { good: "●", waiting: "◷", warning: "▲", bad: "✕", over: "○" };
const TONES = {
  active: "good",
  reserved: "waiting",
  frozen: "warning",
  down: "bad",
  failed: "bad",
};

/** A word with a tone, which has a sign as well as a colour. */
export function badge(word, tone = TONES[word] ?? "over") {
  return html(`span.badge.${tone}`, html("span", { "aria-hidden": "true" }, SIGNS[tone]), word);
}

export function empty(title, ...advice) {
  return html(
    "div.empty",
    html("strong", title),
    advice.map((each) => each && html("p", each)),
  );
}

const TITLES = {
  NO_PATH: "It does not fit",
  POLICY_DENIED: "A rule forbids it",
  QUOTA_EXCEEDED: "It is over your quota",
  PERMISSION_DENIED: "Not allowed",
  NOT_FOUND: "Not found",
  CONFLICT: "It cannot be done now",
  FREEZE_EXPIRED: "The freeze has run out",
  PEER_UNAVAILABLE: "A domain is out of reach",
  SEARCH_LIMIT: "The search gave up",
  DEVICE_FAILED: "A switch refused",
  OVERLOADED: "Wait a little",
  INVALID_ARGUMENT: "Check what you entered",
  UNAVAILABLE: "No answer",
};

export function notice(tone, title, ...content) {
  const role = tone === "bad" ? "alert" : "status";
  return html(`div.notice.${tone}`, { role }, html("strong", title), content);
}

export function problem(error, ...remedies) {
  // Anything else is a fault of the console's own, which its developers should see.
  if (!(error instanceof Refusal) && error.name !== "AbortError") reportError(error);
  const title = TITLES[error.code] ?? "Something went wrong";
  const actions = remedies.flat().some(Boolean) && html("div.actions", remedies);
  return notice("bad", title, html("p", format.inZone(error.message)), actions);
}

/** Says briefly that something has been done. */
export function announce(text) {
  const toast = html("div.toast", text);
  fill(document.querySelector(".toasts"), toast);
  setTimeout(() => toast.remove(), 4000);
}

/** Opens a dialog, which Escape closes. `content` is given the function that closes it. */
export function dialog(title, content) {
  const box = html("dialog", { "aria-label": title, onclose: () => box.remove() });
  document.body.append(
    fill(
      box,
      html("h2", title),
      content(() => box.close()),
    ),
  );
  box.showModal();
}
