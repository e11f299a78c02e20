// The list of reservations, with filters. It keeps itself up to date.

import { call, follow } from "../api.js";
import { fill, html, refill } from "../dom.js";
import * as format from "../format.js";
import { field, filters, timeField } from "../forms.js";
import {
  address,
  aside,
  badge,
  empty,
  heading,
  problem,
  reservationLink,
  table,
  when,
} from "../widgets.js";
import { amount } from "./route.js";

const STATES = {
  "frozen,reserved,active,down": "Current",
  active: "Active",
  reserved: "Reserved",
  frozen: "Frozen",
  down: "Down",
  "down,failed": "Down or failed",
  "ended,cancelled,expired,failed": "Finished",
  "": "All",
};

const COLUMNS = {
  Reservation: (each) => [
    reservationLink(each.id, each.description || undefined),
    aside(each.description && html("code", each.id)),
    aside(format.labels(each.labels).join(", ")),
  ],
  State: (each) => [badge(each.state), aside(format.inZone(each.problem))],
  Ends: (each) => [html("div", each.from), html("div", `→ ${each.to}`)],
  Bandwidth: amount,
  Start: (each) => when(each.start),
  Lasts: format.length,
  Owner: (each) => each.owner,
};

export function reservationsPage({ main, session, query, signal }) {
  const [results, state] = [html("div"), html("span.live", { role: "status" })];
  const book = () =>
    session.may.book && html("a.button.primary", { href: address("book") }, "Book a circuit");
  const show = ({ reservations, count, whole }, values) => {
    const { states, ...others } = values;
    const none = Object.values(others).some(Boolean)
      ? empty("No reservation matches.", "Try fewer filters.")
      : empty(
          `You can see no ${states ? `${STATES[states].toLowerCase()} ` : ""}reservations.`,
          book(),
        );
    const part = count > reservations.length || !whole;
    const total = part
      ? `The first ${reservations.length} of ${whole ? "" : "over "}${format.number(count)}. Filter to see others.`
      : count > 0 && format.count(count, "reservation");
    refill(results, html("div.card", table(COLUMNS, reservations, none)), aside(total));
    // So that going back, or a bookmark, finds the same filters.
    const kept = { ...others, states: states === Object.keys(STATES)[0] ? "" : states || "all" };
    if (!signal.aborted) history.replaceState(null, "", address("reservations", "", kept));
  };
  const onError = (error) => refill(results, problem(error));
  const given = (name) => ({ value: query.get(name) });
  const bar = filters(
    { signal, load: (values) => call("list", values, signal), show, onError },
    field("search", "Search", { type: "search", placeholder: "Any text", ...given("search") }),
    field("states", "State", { options: STATES, value: query.get("states")?.replace("all", "") }),
    session.role !== "user" &&
      field("owner", "Owner", { placeholder: "name@domain", ...given("owner") }),
    field("label", "Label", { placeholder: "key=value", ...given("label") }),
    field("vlan", "VLAN", { placeholder: "100 or 200-210", ...given("vlan") }),
    field("through", "Through", { placeholder: "domain:node", ...given("through") }),
    timeField("start", "From", given("start")),
    timeField("end", "Until", given("end")),
  );
  fill(main, heading("Reservations", state, book()), bar.node, results);
  const onLoss = (error) => {
    refill(state, badge("reconnecting", "bad"));
    onError(error);
  };
  follow({ signal, onError: onLoss }, async () => {
    await bar.refresh();
    refill(state, badge("live", "good"));
  });
}
