// Who used how much, and who asked for what.

import { call, now } from "../api.js";
import { fill, html } from "../dom.js";
import * as format from "../format.js";
import { field, filters, timeField } from "../forms.js";
import { aside, badge, card, empty, problem, reservationLink, table, when } from "../widgets.js";

const MOST_ROWS = 500;
const BREAKDOWNS = { user: "User", group: "Group", peer: "Peer", port: "Port" };

function filtered({ content, signal }, name, view, ...fields) {
  const results = html("div");
  const bar = filters(
    {
      signal,
      load: (values) => call(name, values, signal),
      show: (answer, values) => fill(results, view(answer, values)),
      onError: (error) => {
        bar.node.hidden = error.code === "PERMISSION_DENIED";
        fill(results, problem(error));
      },
    },
    fields,
  );
  fill(content, bar.node, results);
  return bar.refresh();
}

export function usageTab(context) {
  const view = ({ usage }, { by }) => {
    const rows = usage.filter((row) => row.by === by);
    rows.sort((one, other) => other.booked_gbps_hours - one.booked_gbps_hours);
    const hours = (key) => (row) => {
      const bar = html("progress", {
        value: row[key],
        max: rows[0].booked_gbps_hours || 1,
        "aria-hidden": "true",
      });
      return html(
        "span.meter",
        bar,
        row[key] > 0 && row[key] < 0.01 ? "<0.01" : format.number(row[key]),
      );
    };
    const columns = {
      [BREAKDOWNS[by]]: (row) => row.name,
      "Booked, Gbps-hours": hours("booked_gbps_hours"),
      "Active, Gbps-hours": hours("active_gbps_hours"),
    };
    const none = empty(
      `No ${by} had anything booked in this period.`,
      "The period may reach into the future.",
    );
    const more =
      rows.length > MOST_ROWS &&
      aside(`The largest ${MOST_ROWS} of ${format.number(rows.length)}.`);
    return [card("", table(columns, rows.slice(0, MOST_ROWS), none)), more];
  };
  return filtered(
    context,
    "usage",
    view,
    field("by", "By", { options: BREAKDOWNS }),
    timeField("start", "From", { value: now() - 30 * format.DAY }),
    timeField("end", "Until", { hint: "Empty for now" }),
  );
}

export function auditTab(context) {
  const columns = {
    Time: (each) => when(each.time, { exact: true }),
    Who: ({ user, peer }) => [
      user ?? peer ?? "the controller",
      aside(user && peer && `by way of ${peer}`),
    ],
    Action: ({ action, reservation }) => [
      action,
      aside(reservation && reservationLink(reservation)),
    ],
    Result: ({ refusal }) => (refusal ? badge(refusal, "bad") : badge("granted", "good")),
    Details: ({ request, outcome }) => [format.inZone(request), aside(format.inZone(outcome))],
  };
  const view = ({ decisions, count, whole }) => {
    const none = empty("Nothing is on record for this.", "Try an earlier start, or fewer filters.");
    const part = whole
      ? count > decisions.length &&
        `The newest ${decisions.length} of ${format.number(count)}. Set an end to see earlier ones.`
      : "The period is too long to read to its end, so its newest entries are missing. Set a later start.";
    return [aside(part), card("", table(columns, decisions, none))];
  };
  const { query } = context;
  return filtered(
    context,
    "audit",
    view,
    field("user", "User", { placeholder: "name@domain" }),
    field("action", "Action", {
      suggestions: [
        "reserve",
        "freeze",
        "commit",
        "cancel",
        "modify",
        "signal",
        "sign-in",
        "topology",
        "outage",
        "user",
      ],
    }),
    field("id", "Reservation", { value: query.get("id") }),
    timeField("start", "From", { value: query.get("start") ?? now() - format.DAY }),
    timeField("end", "Until"),
    field("refused", "Refusals only", { type: "checkbox" }),
  );
}
