// One link or endpoint: its bandwidth and labels over time, and who holds them.

import { call, follow, now } from "../api.js";
import { HORIZONS, timeChart } from "../chart.js";
import { fill, html, refill, svg } from "../dom.js";
import * as format from "../format.js";
import { field } from "../forms.js";
import { UNLIMITED, loadNetwork } from "../map/network.js";
import {
  address,
  aside,
  badge,
  card,
  empty,
  facts,
  heading,
  problem,
  reservationLink,
  table,
  when,
} from "../widgets.js";

export const KINDS = {
  inner: "Inside a domain",
  border: "Border",
  abstract: "Abstract",
  edge: "Endpoint",
};
const MOST_LABELS = 40;
const MARGIN = 76;

export const capacity = (link) =>
  link.capacity_bps >= UNLIMITED ? "no limit" : format.bandwidth(link.capacity_bps);

export function aboutLink(link) {
  return [
    ["Capacity", capacity(link)],
    ["Kind", KINDS[link.kind]],
    link.ends && link.ports.length > 0 && ["Ports", link.ports.map((port) => html("div", port))],
    ["Labels", link.vlans],
    ["Metric", link.metric],
    link.ends && ["Delay", format.delay(link.delay_us)],
  ];
}

function bandwidthChart(network, link, { start, end }) {
  const times = [start, ...network.changes(link).filter((time) => start < time && time < end)];
  const steps = times.map((time) => [time, network.booked(link, time)]);
  const peak = steps.reduce((most, [, booked]) => Math.max(most, booked), 0);
  const top = Math.max(peak, link.capacity_bps < UNLIMITED ? link.capacity_bps : 0) || 1;
  const y = (bits) => 180 - (168 * bits) / top;
  const summary = `At most ${format.bandwidth(peak)} is booked in this period. The capacity is ${capacity(link)}.`;
  const chart = timeChart({ start, end, height: 180, left: MARGIN, description: summary }, (x) => {
    const rule = (bits) => [
      svg(bits === link.capacity_bps ? "line.limit" : "line.grid", {
        x1: x(start),
        x2: x(end),
        y1: y(bits),
        y2: y(bits),
      }),
      svg(
        "text",
        { x: MARGIN - 8, y: y(bits) + 4, "text-anchor": "end" },
        bits ? format.bandwidth(bits) : "0",
      ),
    ];
    const outage = (each) => {
      const [left, right] = [each.start, each.end].map((time) => x(format.seconds(time)));
      return (
        right > left && [
          svg("rect.outage", {
            x: left,
            y: y(top),
            width: Math.max(2, right - left),
            height: y(0) - y(top),
          }),
          svg("text", { x: left + 4, y: y(top) + 14 }, "✕ out"),
        ]
      );
    };
    const outline = steps.map(([time, booked]) => `H${x(time)}V${y(booked)}`).join("");
    const area = svg("path.booked", { d: `M${x(start)} ${y(0)}${outline}H${x(end)}V${y(0)}Z` });
    return [[0, top / 2, top].map(rule), area, network.outagesOf(link).map(outage)];
  });
  return [chart, aside(summary)];
}

function labelChart(rows, { start, end }) {
  const shown = rows.filter(
    (row) => format.seconds(row.start) < end && format.seconds(row.end) > start,
  );
  const names = [...new Set(shown.map(format.label))].sort((one, other) =>
    one.localeCompare(other, "en", { numeric: true }),
  );
  if (!names.length) return empty("No label that you may know of is held in this period.");
  const lines = names.slice(0, MOST_LABELS);
  const description = "The labels over time, which the table below lists";
  const chart = timeChart(
    { start, end, height: 28 * lines.length + 4, left: MARGIN, description },
    (x) =>
      lines.map((name, line) => {
        const bar = (row) => {
          const [left, right] = [row.start, row.end].map((time) => x(format.seconds(time)));
          const text = `${row.owner ?? row.reservation}, ${format.bandwidth(row.bandwidth_bps)}`;
          const whole = row.state === "reserved" ? text : `${text} (${row.state})`;
          const box = {
            x: left,
            y: 28 * line + 4,
            width: Math.max(2, right - left - 1),
            height: 22,
            rx: 3,
          };
          const room = Math.floor((box.width - 10) / 7.6);
          const fitting = whole.length <= room ? whole : room > 4 && `${whole.slice(0, room - 1)}…`;
          return [
            svg(`rect.held.${row.state}`, box, svg("title", whole)),
            fitting && svg("text.on-bar", { x: left + 6, y: 28 * line + 19 }, fitting),
          ];
        };
        const title = svg(
          "text",
          { x: MARGIN - 8, y: 28 * line + 19, "text-anchor": "end" },
          name.replace(/^channels?/, "ch."),
        );
        return [title, shown.filter((row) => format.label(row) === name).map(bar)];
      }),
  );
  return [
    chart,
    names.length > lines.length &&
      aside(`And ${names.length - lines.length} more, in the table below.`),
  ];
}

const COLUMNS = {
  Reservation: (row) => reservationLink(row.reservation, row.description || undefined),
  Owner: (row) => row.owner,
  Bandwidth: (row) => [
    format.bandwidth(row.bandwidth_bps),
    row.direction !== "both" && aside("one way"),
  ],
  Label: format.label,
  Start: (row) => when(row.start),
  End: (row) => when(row.end),
  State: (row) => badge(row.state),
};

export async function linkPage({ main, session, argument, signal }) {
  let network = await loadNetwork(session, signal);
  let link = network.byName.get(argument);
  if (!link) {
    const others = html("a", { href: address("links") }, "See the links that are known");
    return fill(
      main,
      heading("Not found"),
      empty(`No domain shows a link at ${argument}.`, others),
    );
  }
  const port =
    link.ports.find((each) => format.parts(each).domain === session.domain) ?? link.ports[0];
  const [about, bandwidth, labels, holders, trouble] = Array.from({ length: 5 }, () => html("div"));
  let held = { rows: [], count: 0 };
  const horizon = field("horizon", "Look ahead", {
    options: HORIZONS,
    value: 7 * format.DAY,
    oninput: () => draw(),
  });
  const draw = () => {
    const period = { start: now(), end: now() + Number(horizon.querySelector("select").value) };
    const scope = held.is_ledger
      ? "This is the domain's ledger. The bandwidth above may leave out backups."
      : "These are the reservations that you may see. Of others, the bandwidth above has only what the domain advertises, which is rounded down.";
    const none = port
      ? empty("Nothing that you may see is booked here.")
      : empty("This link stands for several.", "Its domain does not say who holds them.");
    const more =
      held.count > held.rows.length &&
      `The first ${held.rows.length} of ${format.number(held.count)}. `;
    refill(about, facts(...aboutLink(link)));
    fill(bandwidth, bandwidthChart(network, link, period));
    fill(labels, labelChart(held.rows, period));
    refill(holders, table(COLUMNS, held.rows, none), aside([more, scope]));
  };
  const onMap = html("a.button", { href: address("map", "", { at: link.key }) }, "Show on the map");
  const edit =
    session.may.edit &&
    port &&
    format.parts(port).domain === session.domain &&
    html(
      "a.button",
      {
        href: address("operations", "topology", { search: port.slice(session.domain.length + 1) }),
      },
      "Edit",
    );
  const charts = html(
    "section.card",
    html("div.heading", html("h2", "Bandwidth"), horizon),
    bandwidth,
    html("h2", "Labels"),
    labels,
  );
  fill(
    main,
    heading(link.name, onMap, edit),
    trouble,
    html("div.columns", card("About", about), charts),
    card("Held by", holders),
  );
  follow({ signal, pause: 2, onError: (error) => refill(trouble, problem(error)) }, async () => {
    [network, held] = await Promise.all([
      loadNetwork(session, signal),
      port ? call("holdings", { port }, signal) : held,
    ]);
    link = network.byName.get(argument) ?? link;
    fill(trouble);
    draw();
  });
}
