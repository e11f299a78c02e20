// What is out of service or planned to be, and entering and removing outages.

import { call, repeat } from "../api.js";
import { fill, html, refill } from "../dom.js";
import * as format from "../format.js";
import { ask, askWithPreview, field, timeField } from "../forms.js";
import { loadNetwork } from "../map/network.js";
import {
  announce,
  aside,
  badge,
  button,
  card,
  empty,
  notice,
  problem,
  reservationLink,
  table,
  when,
} from "../widgets.js";

function impact({ affected, affected_count: count }, isTrial) {
  if (!count) return notice("good", "It bears on no reservation");
  const columns = {
    Reservation: (each) => reservationLink(each.reservation),
    Owner: (each) => each.owner,
    From: (each) => when(each.start),
    Remedy: !isTrial && ((each) => [each.remedy, aside(format.inZone(each.problem))]),
  };
  const advice = isTrial && html("p", "Each gets a detour if there is one.");
  return [
    notice("warning", `It bears on ${format.count(count, "reservation")}`, advice),
    table(columns, affected.slice(0, 200)),
  ];
}

export function outagesTab({ content, session, signal }) {
  const [list, outcome] = [html("div"), html("div.stack")];
  const change = async (name, fields, done) => {
    const answer = await call(name, fields);
    announce(done);
    fill(
      outcome,
      answer.affected_count > 0 &&
        card(`What came of it at ${answer.place}`, impact(answer, false)),
    );
    await refresh();
  };
  const enter = async (title, failure) => {
    const network = await loadNetwork(session, signal).catch(() => null);
    const places = network ? [...network.nodes.keys(), ...network.nodeOfPort.keys()] : [];
    const suggestions = places.filter((place) => place.startsWith(`${session.domain}:`)).sort();
    const preview = async (values) =>
      impact(await call("add-outage", { ...values, failure, trial: true }), true);
    const apply = (values) =>
      change("add-outage", { ...values, failure }, "The outage is entered.");
    askWithPreview(
      { title, action: "Take it out of service", kind: "danger", preview, apply },
      field("place", "Node or port", {
        required: true,
        suggestions,
        placeholder: `${session.domain}:node:port`,
      }),
      !failure && timeField("start", "Start", { hint: "Leave it empty for now" }),
      !failure && field("duration", "Duration", { required: true, hint: "Such as 4h, or never" }),
      field("description", "Note", { maxlength: 500, hint: "It stays in this domain" }),
    );
  };
  const remove = ({ id, place, cause }) => {
    const action = cause === "planned" ? "Call off" : "Report repaired";
    const submit = () => change("remove-outage", { id }, "The outage is removed.");
    const confirm = () =>
      ask(
        { title: "Remove the outage?", action, submit },
        html("p", `Circuits may then use ${place} again.`),
      );
    return id && cause !== "hold-off" && button(action, confirm);
  };
  const columns = {
    Place: (each) => [html("strong", each.place), aside(each.description)],
    Cause: ({ cause }) =>
      badge(cause, cause === "planned" || cause === "hold-off" ? "waiting" : "bad"),
    Start: (each) => when(each.start),
    End: (each) => (each.end ? when(each.end) : "until it is removed"),
    Actions: session.may.maintain && remove,
  };
  const refresh = async () => {
    const { outages } = await call("outages", {}, signal);
    refill(
      list,
      card("", table(columns, outages, empty("Nothing is out of service, or planned to be."))),
    );
  };
  const actions = html(
    "div.actions",
    button("Plan an outage", () => enter("Plan an outage", false), "primary"),
    button("Report a failure", () => enter("Report a failure", true)),
  );
  fill(content, session.may.maintain && actions, list, outcome);
  repeat({ signal, pause: 3, onError: (error) => refill(list, problem(error)) }, refresh);
}
