// One reservation: its terms, paths, history and traffic, and what can be done with it.

import { call, now, repeat } from "../api.js";
import { fill, html, refill } from "../dom.js";
import * as format from "../format.js";
import { ask, field, labelsField, setValue, timeField } from "../forms.js";
import { loadNetwork } from "../map/network.js";
import { FAULT_KEY, MapView, legend } from "../map/view.js";
import {
  address,
  announce,
  aside,
  badge,
  button,
  card,
  dialog,
  facts,
  notice,
  problem,
  table,
  when,
} from "../widgets.js";
import { offers } from "./book.js";
import { Diagnosis } from "./diagnosis.js";
import { PATH_KEY, amount, labelsOf, pathsOf, routeDetail } from "./route.js";
import { traffic } from "./traffic.js";

const STANDING = ["reserved", "active", "down"];
const MOST_CHANGES = 200;

function terms(each, session) {
  const trail = address("operations", "audit", { id: each.id, start: each.created });
  const labels = format.labels(each.labels);
  return facts(
    ["From", each.from],
    ["To", each.to],
    labelsOf(each),
    ["Bandwidth", amount(each)],
    ["Start", when(each.start)],
    ["End", [when(each.end), each.end && ` (after ${format.length(each)})`]],
    each.frozen_until && ["Held until", when(each.frozen_until, { exact: true })],
    ["Comes up", each.manual ? "when signalled" : "at its start"],
    ["Service", `${each.service.type}, ${each.service.class}, ${each.service.policing} policing`],
    ["Protection", each.protect ?? "none"],
    ["Owner", each.owner],
    labels.length > 0 && ["Labels", labels.map((label) => html("div", label))],
    each.group && ["Group", html("code", each.group)],
    ["Id", html("code", each.id)],
    session.may.audit && ["Audit", html("a", { href: trail }, "Who did what to it")],
  );
}

function paths({ path, backups = [], home_path: home, detours = [], protect }, network) {
  const titled = (title, each) => [html("h3", title), routeDetail(each, network)];
  return [
    routeDetail(path, network),
    backups.map((backup) => titled("Backup", backup)),
    !backups.length && aside(protect ? "No backup stands ready now." : "It has no backup."),
    home && titled("The path that it returns to", home),
    detours.map((each) =>
      titled(`Detour from ${format.time(each.start)} to ${format.time(each.end)}`, each.path),
    ),
  ];
}

function askToModify(each, act) {
  const before = {
    bandwidth: format.typedBandwidth(each.bandwidth_bps),
    start: each.start,
    end: each.end,
  };
  const fields = html(
    "div.stack",
    !each.service.wavelengths &&
      field("bandwidth", "Bandwidth", { value: before.bandwidth, required: true }),
    timeField("start", "Start", { value: before.start, required: true }),
    timeField("end", "End", { value: before.end, hint: "Leave it empty for no end" }),
    each.version && labelsField(each.labels),
    aside("If the change does not fit, the reservation stays as it is."),
  );
  const submit = ({ bandwidth, start, end, labels = "" }) => {
    const keys = labels.split("\n").map((line) => line.split("=")[0].trim());
    const removed = Object.keys(each.labels).filter((key) => !keys.includes(key));
    const differs = (time, old) => format.seconds(time || null) !== format.seconds(old);
    const changes = {
      bandwidth: bandwidth !== before.bandwidth ? bandwidth : null,
      start: differs(start, before.start) ? start : null,
      end: differs(end, before.end) ? end || "never" : null,
      labels: [labels, ...removed.map((key) => `${key}=`)].join("\n"),
      if_version: each.version,
    };
    return act("modify", changes, "The reservation is changed.");
  };
  const retry = (name, value) => {
    const { form } = fields.querySelector("input");
    setValue(form.elements.namedItem(name), value);
    form.requestSubmit();
  };
  const remedies = ({ most_bandwidth_bps }) => offers({ most_bandwidth_bps }, retry);
  ask({ title: "Modify the reservation", action: "Modify", submit, remedies }, fields);
}

async function copyToken(token) {
  try {
    await navigator.clipboard.writeText(token);
    announce("The token is copied. Whoever has it can signal the circuit.");
  } catch {
    const box = field("token", "Token", {
      value: token,
      readonly: true,
      onfocus: ({ target }) => target.select(),
    });
    dialog("Copy the token", (close) => [box, html("div.actions", button("Close", close))]);
  }
}

function actions(current, act, onError) {
  const { state, token } = current();
  const atOnce = (text, ...rest) => button(text, () => act(...rest).catch(onError));
  const confirm =
    (title, action, text, ...rest) =>
    () =>
      ask(
        { title, action, kind: "danger", dismiss: "Keep it", submit: () => act(...rest) },
        html("p", text),
      );
  const cancel = confirm(
    "Cancel the reservation?",
    "Cancel the reservation",
    "Every domain frees it at once. This cannot be undone.",
    ...["cancel", {}, "The reservation is cancelled."],
  );
  const replace = confirm(
    "Replace the token?",
    "Replace the token",
    "The old token stops working. The circuit stays as it is.",
    ...["replace-token", {}, "The token is replaced."],
  );
  const stands = STANDING.includes(state);
  return [
    state === "frozen" && atOnce("Accept", "commit", {}, "The circuit is booked."),
    state === "reserved" && atOnce("Bring up", "signal", { signal: "setup" }, "The circuit is up."),
    stands &&
      state !== "reserved" &&
      atOnce("Take down", "signal", { signal: "teardown" }, "The circuit is down."),
    stands && button("Modify", () => askToModify(current(), act)),
    token && [
      button("Copy token", () => copyToken(current().token)),
      button("Replace token", replace),
    ],
    (stands || state === "frozen") && button("Cancel", cancel, "wary"),
  ];
}

export async function reservationPage({ main, session, argument: id, signal }) {
  let [reservation, network] = await Promise.all([
    call("show", { id }, signal),
    loadNetwork(session, signal),
  ]);
  const [head, trouble, about, ways, history] = [
    "div.heading",
    "div",
    "div",
    "div.stack",
    "div",
  ].map((tag) => html(tag));
  const diagnosis = new Diagnosis(id, signal);
  const map = new MapView();
  map.setNetwork(network);
  const onError = (error) => refill(trouble, problem(error));
  let shown = "";
  const show = (latest) => {
    reservation = latest;
    if (shown === JSON.stringify(latest)) return;
    shown = JSON.stringify(latest);
    refill(
      head,
      html(
        "div.title",
        html("h1", latest.description || `${latest.from} → ${latest.to}`),
        badge(latest.state),
      ),
      html("div.actions", session.may.book && actions(() => reservation, act, onError)),
    );
    refill(
      about,
      latest.problem &&
        notice("warning", "It has a problem", html("p", format.inZone(latest.problem))),
      terms(latest, session),
    );
    refill(ways, paths(latest, network));
    const later = format.seconds(latest.start) > now() ? format.seconds(latest.start) : null;
    const down = latest.state === "down" ? [latest] : [];
    const working = down.length ? [] : pathsOf(latest);
    map.show({ paths: working, down, ends: [latest.from, latest.to], time: later });
    diagnosis.show(latest);
  };
  const act = async (name, fields, done) => {
    fill(trouble);
    show(await call(name, { id, ...fields }, signal));
    announce(done);
  };
  show(reservation);
  map.fitPaths();
  const key = legend({ ...PATH_KEY, ...FAULT_KEY });
  const picture = html("section.card.map-card", map.node, html("div.map-foot", key));
  const left = [card("Terms", about), card("Diagnosis", diagnosis.node), card("History", history)];
  const right = [
    picture,
    card("Path", ways),
    card(
      "Traffic",
      traffic(() => reservation, session, signal),
    ),
  ];
  fill(
    main,
    head,
    trouble,
    html("div.columns.detail", html("div.stack", left), html("div.stack", right)),
  );

  fill(history, html("p.loading", "Loading…"));
  let [changes, after] = [[], 0];
  const columns = {
    Time: (change) => when(change.time, { exact: true }),
    Event: (change) => change.kind,
    State: (change) => [badge(change.state), aside(format.inZone(change.note))],
  };
  repeat({ signal, pause: 0.1, onError: (error) => refill(history, problem(error)) }, async () => {
    const news = await call("watch", { id, after }, signal);
    [changes, after] = [[...changes, ...news.changes].slice(-MOST_CHANGES), news.position];
    refill(
      history,
      table(columns, changes.toReversed(), aside("Its changes are older than is kept.")),
    );
    show(await call("show", { id }, signal));
  });
}
