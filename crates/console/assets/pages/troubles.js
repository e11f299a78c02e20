// What is wrong, as far as the viewer may know: the domain's troubles, and the circuits that are down.

import { call } from "../api.js";
import { html } from "../dom.js";
import * as format from "../format.js";
import { address, aside, badge, notice, reservationLink } from "../widgets.js";

const MOST_LISTED = 5;

/** The kinds of trouble whose subject is a reservation. */
const OF_CIRCUITS = ["down", "unprotected", "misfit"];

export const subjectOf = ({ kind, subject }) =>
  OF_CIRCUITS.includes(kind) ? reservationLink(subject) : subject;

export async function loadTroubles(session, signal) {
  const [{ reservations: down, count }, overview] = await Promise.all([
    call("list", { states: "down", paths: true }, signal),
    session.may.survey && call("status", {}, signal),
  ]);
  const others = overview ? overview.status.troubles.filter(({ kind }) => kind !== "down") : [];
  return { down, count, others };
}

export function troubleSummary({ down, count, others }, session) {
  if (!count && !others.length) {
    return notice("good", session.may.survey ? "Nothing is wrong" : "None of your circuits is down");
  }
  const section = (title, items, total, row, href) =>
    total > 0 && [
      html("h2", title),
      html(
        "ul.troubles",
        items.slice(0, MOST_LISTED).map((item) => html("li", row(item))),
      ),
      total > MOST_LISTED && html("a", { href }, `See all ${format.number(total)}`),
    ];
  const circuit = (each) => [
    html("div", badge("down"), " ", reservationLink(each.id, each.description || undefined)),
    aside(format.inZone(each.problem)),
  ];
  const trouble = (each) => [
    html("div", badge(each.kind, "bad"), " ", subjectOf(each)),
    aside(format.inZone(each.message)),
  ];
  return [
    section(
      `${format.count(count, "circuit")} down`,
      down,
      count,
      circuit,
      address("reservations", "", { states: "down" }),
    ),
    section(
      format.count(others.length, count ? "other trouble" : "trouble"),
      others,
      others.length,
      trouble,
      address("operations", "peers"),
    ),
  ];
}
