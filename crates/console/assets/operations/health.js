// What is wrong in the domain, its peers and its devices. These look again every few seconds.

import { call, repeat } from "../api.js";
import { html, refill } from "../dom.js";
import * as format from "../format.js";
import { subjectOf } from "../pages/troubles.js";
import { aside, badge, card, empty, notice, problem, table, when } from "../widgets.js";

const MOST_TROUBLES = 100;

function keepShowing({ content, signal }, name, view) {
  const onError = (error) => refill(content, problem(error));
  repeat({ signal, pause: 3, onError }, async () =>
    refill(content, view(await call(name, {}, signal))),
  );
}

export function peersTab(context) {
  const troubles = {
    Trouble: ({ kind }) => badge(kind, "bad"),
    With: subjectOf,
    "What is wrong": ({ message }) => format.inZone(message),
  };
  const columns = {
    Peer: ({ domain }) => html("strong", domain),
    State: (peer) => [
      peer.connected ? badge("connected", "good") : badge("down"),
      aside(peer.problem),
    ],
    Since: ({ since }) => when(since, { exact: true }),
    Addresses: ({ addresses }) => addresses.join(", ") || "it dials this controller",
  };
  keepShowing(context, "status", ({ status, peers }) => {
    const has = `${format.count(status.devices, "device")} and ${format.count(status.reservations, "reservation")}`;
    const summary = `${status.domain} has ${has} (${status.active} active), on idc ${status.version}.`;
    const none = empty("This domain has no peers.", [
      html("code", "idc peer add"),
      " trusts another domain.",
    ]);
    return [
      status.troubles.length
        ? card(
            format.count(status.troubles.length, "trouble"),
            table(troubles, status.troubles.slice(0, MOST_TROUBLES)),
            aside(summary),
          )
        : notice("good", "Nothing is wrong", html("p", summary)),
      card("", table(columns, peers, none)),
    ];
  });
}

export function devicesTab(context) {
  const state = ({ problem, ports }) => {
    const down = Object.keys(ports).filter((port) => !ports[port]);
    if (problem) return [badge("out of reach", "bad"), aside(problem)];
    return down.length
      ? [badge("ports down", "warning"), aside(down.join(", "))]
      : badge("ready", "good");
  };
  const columns = {
    Node: ({ node }) => html("strong", node),
    State: state,
    Driver: ({ driver, address }) => [driver, aside(address)],
    Waiting: ({ waiting }) => format.count(waiting, "change"),
    Can: ({ abilities }) => abilities.join(", "),
  };
  keepShowing(context, "devices", ({ devices, count }) => [
    card("", table(columns, devices, empty("This domain has no devices."))),
    count > devices.length &&
      aside(`The first ${devices.length} of ${format.number(count)}, those with a problem first.`),
  ]);
}
