// Books a circuit: the request, then its frozen path to accept or reject.

import { call, now } from "../api.js";
import { fill, html, set } from "../dom.js";
import * as format from "../format.js";
import { field, form, labelsField, setValue, submitButton, timeField, valuesOf } from "../forms.js";
import { loadNetwork } from "../map/network.js";
import { MapView, legend } from "../map/view.js";
import {
  address,
  announce,
  aside,
  button,
  dialog,
  empty,
  facts,
  heading,
  notice,
  when,
} from "../widgets.js";
import { capacity } from "./link.js";
import { PATH_KEY, amount, pathsOf, routeSummary } from "./route.js";
import { timeline } from "./timeline.js";

const PROTECTION = { "": "None", dedicated: "Dedicated backup", shared: "Shared backup" };

function requestFields(network, query, session) {
  const suggestions = network.endpoints.map(({ name }) => name);
  const end = (name, label) =>
    field(name, label, {
      required: true,
      suggestions,
      placeholder: "domain:node:port",
      value: query.get(name),
    });
  const more = [
    field("from_vlan", "VLAN at the source", { placeholder: "any" }),
    field("to_vlan", "VLAN at the destination", { placeholder: "any" }),
    field("protect", "Protection", { options: PROTECTION }),
    field("max_delay", "Most delay", { placeholder: "40ms" }),
    field("avoid", "Keep out of", { placeholder: "domain:node, …" }),
    session.may.maintain && field("via", "Pass through", { placeholder: "domain:node, …" }),
    field("wavelengths", "Wavelengths", { inputmode: "numeric", hint: "In place of a bandwidth" }),
    field("hold", "Time to decide", { placeholder: "2m" }),
  ];
  return [
    end("from", "From"),
    end("to", "To"),
    html(
      "div.pairs",
      field("bandwidth", "Bandwidth", { hint: "5G or 500M" }),
      field("duration", "Duration", { required: true, value: "1h", hint: "90m, 2d or never" }),
    ),
    timeField("start", "Start", { hint: "Leave it empty for now" }),
    field("description", "Description", { maxlength: 500 }),
    labelsField(),
    html(
      "details",
      html("summary", "More options"),
      html("div.pairs", more),
      field("manual", "Come up only when signalled", { type: "checkbox" }),
    ),
  ];
}

/** What a refusal says would fit, as buttons that hand `retry` the field to change. */
export function offers({ most_bandwidth_bps: most, next_start: start }, retry) {
  const less = most > 0 && format.typedBandwidth(most);
  return [
    less &&
      button(`Take ${less.replace(/(?=[a-zA-Z])/, " ")} instead`, () => retry("bandwidth", less)),
    start && button(`Start at ${format.time(start)}`, () => retry("start", start)),
  ];
}

/** A frozen path, with the time that is left to accept it. */
function decision(frozen, { onAccept, onReject, onLapse, signal }) {
  const deadline = format.seconds(frozen.frozen_until);
  const [left, bar] = [
    html("strong", { role: "timer" }),
    html("progress", { max: deadline - now() }),
  ];
  const tick = () => {
    const rest = Math.max(0, Math.floor(deadline - now()));
    const clock = `${Math.floor(rest / 60)}:${String(rest % 60).padStart(2, "0")}`;
    fill(left, rest < format.HOUR ? clock : format.duration(rest));
    set(bar, { value: rest, "aria-hidden": "true" });
    if (deadline <= now()) onLapse();
  };
  const timer = setInterval(tick, 250);
  signal.addEventListener("abort", () => clearInterval(timer));
  queueMicrotask(tick);
  const { path, backups = [] } = frozen;
  const label = (hop) => !frozen.service.wavelengths && aside(format.label(hop));
  const content = [
    html("h2", { tabindex: -1 }, "This path is held for you"),
    html("div.countdown", html("span", left, " left to decide"), bar),
    routeSummary(path),
    backups.map((backup) => [html("h3", "Backup"), routeSummary(backup)]),
    facts(
      ["From", [frozen.from, label(path.hops[0])]],
      ["To", [frozen.to, label(path.hops.at(-1))]],
      ["Bandwidth", amount(frozen)],
      ["Start", when(frozen.start)],
      ["End", when(frozen.end)],
      ["Delay", format.delay(path.delay_us)],
      ["Transponders", path.transponders],
    ),
  ];
  return form({ submit: onAccept }, content, [submitButton("Accept"), button("Reject", onReject)]);
}

export async function bookPage({ main, session, query, signal }) {
  if (!session.may.book) {
    const why = `Your role is ${session.role}, which may look but not book.`;
    return fill(main, heading("Book a circuit"), empty(why, "An admin can give you another role."));
  }
  const map = new MapView((item) => pick(item));
  map.setNetwork(await loadNetwork(session, signal));
  const [outcome, prompt] = [html("div.outcome"), html("p.aside")];
  /** The freeze that awaits a decision, and what stops its countdown. */
  let held = null;

  const input = (name) => request.elements.namedItem(name);
  const showRequest = () => {
    const { from, to, start } = valuesOf(request);
    map.show({ ends: [from, to], paths: [], time: start ? format.seconds(start) : null });
    fill(
      prompt,
      `Click a square node, or a domain's name, to choose the ${nextEnd() === "from" ? "source" : "destination"}.`,
    );
  };
  const change = (name, value) => {
    setValue(input(name), value);
    showRequest();
    fits.refresh();
  };
  const nextEnd = () => (input("from").value && !input("to").value ? "to" : "from");
  const choose = ({ name }) => {
    const end = nextEnd();
    if (end === "from" && input("from").value) setValue(input("to"), "");
    change(end, name);
  };
  const pick = (item) => {
    if (held || !item || item.ends) return;
    const { endpoints, name } = item.endpoints.length ? item : (item.domain ?? item);
    if (item.kind === "node" && item.endpoints.length === 1) return choose(endpoints[0]);
    dialog(`Endpoints of ${name}`, (close) => {
      const chooseAndClose = (endpoint) => {
        close();
        choose(endpoint);
      };
      const row = (each) =>
        html(
          "li",
          button(each.name, () => chooseAndClose(each), "plain"),
          aside(capacity(each)),
        );
      const none = empty("It lists none.", "If you know of one, type its name.");
      const list = endpoints.length ? html("ul.rows", endpoints.slice(0, 200).map(row)) : none;
      return [list, html("div.actions", button("Close", close))];
    });
  };

  const settle = (...said) => {
    held?.countdown.abort();
    [held, request.hidden, fits.node.inert] = [null, false, false];
    fill(outcome, said);
    showRequest();
  };
  // If this fails, the lease runs out by itself.
  const release = ({ id }) => call("cancel", { id }).catch(() => {});
  const backToRequest = async (...said) => {
    const frozen = held;
    settle(said);
    request.querySelector("button.primary").focus();
    if (frozen && !said.length) await release(frozen);
    fits.refresh();
  };
  const accept = async () => {
    const frozen = held;
    // From here on, leaving the page must not cancel what may have become a reservation.
    frozen.isAccepted = true;
    await call("commit", { id: frozen.id });
    announce("The circuit is booked.");
    if (!signal.aborted) location.hash = address("reservation", frozen.id);
  };
  const lapse = () => {
    // If an Accept had no answer, only the reservation itself can say what came of it.
    if (held.isAccepted) location.hash = address("reservation", held.id);
    else
      backToRequest(
        notice(
          "warning",
          "The time ran out",
          html("p", "The path is no longer held. Find one again."),
        ),
      );
  };
  const freeze = async (values) => {
    fill(outcome);
    const frozen = await call("freeze", values);
    if (signal.aborted) return release(frozen);
    held = { id: frozen.id, countdown: new AbortController() };
    [request.hidden, fits.node.inert] = [true, true];
    const choices = { onAccept: accept, onReject: () => backToRequest(), onLapse: lapse };
    fill(outcome, decision(frozen, { ...choices, signal: held.countdown.signal }))
      .querySelector("h2")
      .focus();
    fill(prompt);
    map.show({ paths: pathsOf(frozen), ends: [frozen.from, frozen.to] });
    map.fitPaths();
  };
  const retry = (name, value) => {
    change(name, value);
    request.requestSubmit();
  };

  const behaviour = { submit: freeze, remedies: (error) => offers(error, retry) };
  const request = form(
    behaviour,
    requestFields(map.network, query, session),
    submitButton("Find a path"),
  );
  const fits = timeline({
    read: () => valuesOf(request),
    onPick: (start) => change("start", start),
    signal,
  });
  request.addEventListener("input", () => {
    showRequest();
    fits.refreshSoon();
  });
  signal.addEventListener("abort", () => {
    held?.countdown.abort();
    if (held && !held.isAccepted) release(held);
  });
  const picture = html(
    "section.card.map-card",
    map.node,
    html("div.map-foot", prompt, legend(PATH_KEY)),
  );
  fill(
    main,
    heading("Book a circuit"),
    html(
      "div.columns.booking",
      html("section.card", outcome, request),
      html("div.stack", fits.node, picture),
    ),
  );
  showRequest();
  fits.refresh();
}
