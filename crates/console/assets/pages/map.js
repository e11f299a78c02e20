// The first page: what is wrong, and the map with its slider, its search and a panel about what is picked.

import { follow, now } from "../api.js";
import { HORIZONS } from "../chart.js";
import { fill, html, refill, set } from "../dom.js";
import * as format from "../format.js";
import { field } from "../forms.js";
import { loadNetwork } from "../map/network.js";
import { FAULT_KEY, MapView, legend } from "../map/view.js";
import { address, aside, badge, button, empty, facts, problem } from "../widgets.js";
import { aboutLink } from "./link.js";
import { loadTroubles, troubleSummary } from "./troubles.js";

const MOST_LISTED = 40;
const SHOWN_AS = {
  full: "every node and link",
  "border-mesh": "its border nodes only",
  "single-node": "one node",
  custom: "an outline of its own",
};

function list(title, items, row) {
  const more = items.length > MOST_LISTED && aside(`and ${items.length - MOST_LISTED} more`);
  const rows = items.slice(0, MOST_LISTED).map((item) => html("li", row(item)));
  return items.length > 0 && [title && html("h3", title), html("ul.rows", rows), more];
}

/** A slider in round steps from now on. It hands `onChange` a time, or null for now. */
function timeSlider(onChange) {
  const slider = html("input", { type: "range", min: 0, value: 0, "aria-label": "Time shown" });
  const [shown, horizon] = [html("output"), field("horizon", "Look ahead", { options: HORIZONS })];
  const update = () => {
    const span = Number(horizon.querySelector("select").value);
    const step = span > 30 * format.DAY ? format.DAY : span > format.DAY ? format.HOUR : 900;
    slider.max = span / step;
    const time = slider.valueAsNumber
      ? (Math.floor(now() / step) + slider.valueAsNumber) * step
      : null;
    const text = time ? format.time(time) : "Now";
    set(slider, { "aria-valuetext": text });
    fill(shown, text);
    return time;
  };
  update();
  return html("div.time-slider", { oninput: () => onChange(update()) }, shown, slider, horizon);
}

export async function mapPage({ main, session, query, signal }) {
  let [selected, time] = [query.get("at"), null];
  const [panel, trouble] = [html("div.panel"), html("div")];
  const wrong = html("section.card.wrong", { "aria-label": "What is wrong" });
  const map = new MapView((item) => select(item));
  const search = html("input", {
    type: "search",
    placeholder: "Search the mesh",
    "aria-label": "Search the mesh",
  });

  const find = (name) => {
    const { byName, nodes, domains } = map.network;
    return byName.get(name) ?? nodes.get(name) ?? domains.find((domain) => domain.name === name);
  };
  const select = (item) => {
    [selected, search.value] = [item?.key ?? item?.name, ""];
    update();
  };
  const goTo = (item) => {
    select(item);
    const node = item.kind === "node" ? item : item.node;
    const near = node?.links.filter(({ kind }) => kind !== "border").flatMap(({ ends }) => ends);
    // Mirrored, so that the node itself is in the middle.
    const mirrored = near?.flatMap((each) => [
      each,
      { x: 2 * node.x - each.x, y: 2 * node.y - each.y },
    ]);
    map.fit(node ? [node, ...mirrored] : (item.ends ?? item.nodes ?? item.domain.nodes));
    panel.querySelector("h2")?.focus({ preventScroll: true });
  };
  // By name, since the network is replaced as it changes.
  const jump = (item, text = item.name) =>
    button(text, () => goTo(find(item.key ?? item.name)), "plain");
  const booking = ({ name }) =>
    session.may.book &&
    html(
      "span.actions",
      html("a", { href: address("book", "", { from: name }) }, "Book from"),
      html("a", { href: address("book", "", { to: name }) }, "Book to"),
    );
  const endpoints = (all) => list("Endpoints", all, (each) => [jump(each), booking(each)]);
  const title = (text) => html("h2", { tabindex: -1 }, text);
  const useOf = (link) =>
    link.hasFailed || link.isOut
      ? badge(link.hasFailed ? "failed" : "out", "bad")
      : html("span.aside", format.percent(link.use));

  const overview = ({ domains, links, oneSided }) => {
    const state = (domain) =>
      domain.isOwn || (domain.reachable && domain.topology)
        ? html(
            "span.aside",
            domain.isOwn ? "this domain" : format.count(domain.nodes.length, "node"),
          )
        : badge(domain.topology ? "unreachable" : "not heard from", "bad");
    const busiest = links.filter((link) => link.use > 0).sort((one, other) => other.use - one.use);
    const failed = links.filter((link) => link.hasFailed);
    return [
      list("Failed links", failed, (link) => [jump(link), useOf(link)]),
      list("Domains", domains, (domain) => [jump(domain), state(domain)]),
      list("Busiest links", busiest.slice(0, 8), (link) => [jump(link), useOf(link)]) ||
        aside("No link is known to be booked at this time."),
      list("Borders that are not named back", oneSided, (port) => port),
    ];
  };
  const about = (item) => {
    if (item.kind === "domain") {
      const shown = item.isOwn
        ? "in full"
        : (SHOWN_AS[item.topology?.abstraction] ?? "not heard from");
      const hides = item.topology?.reveal_hops === false && !item.isOwn;
      return [
        facts(["Shown", shown], ["Reachable", item.reachable ? "yes" : "no"]),
        endpoints(item.endpoints),
        hides && aside("It does not list its endpoints. Ask its operators for their names."),
        list(
          "Nodes",
          item.nodes.toSorted((one, other) => one.label.localeCompare(other.label)),
          (node) => jump(node, node.label),
        ),
      ];
    }
    if (item.kind === "node") {
      const place =
        item.latitude === null ? "laid out by its links" : `${item.latitude}, ${item.longitude}`;
      const far = (link) => link.ends.find((end) => end !== item) ?? item;
      return [
        facts(["Domain", jump(item.domain)], ["Place", place]),
        endpoints(item.endpoints),
        list("Links", item.links, (link) => [jump(link, `to ${far(link).title}`), useOf(link)]),
      ];
    }
    const booked = format.bandwidth(map.network.booked(item, time ?? now()));
    return [
      facts(["Booked", booked], ...aboutLink(item)),
      html("a.button", { href: address("link", item.key) }, "Bookings over time"),
      item.kind === "edge" && booking(item),
    ];
  };
  const update = () => {
    const item = find(selected);
    map.show({ time, selected: item?.node?.name ?? item?.key ?? selected });
    if (search.value.trim()) {
      const kind = (each) => html("span.aside", each.kind === "edge" ? "endpoint" : each.kind);
      const found = list("", map.network.search(search.value), (each) => [jump(each), kind(each)]);
      refill(
        panel,
        found || empty("Nothing has that name.", "Other domains may not show all that they have."),
      );
    } else if (item) {
      refill(
        panel,
        button("← All domains", () => select(null), "plain"),
        title(item.name),
        about(item),
      );
    } else {
      refill(panel, overview(map.network));
    }
  };

  const load = async () => {
    const [network, troubles] = await Promise.all([
      loadNetwork(session, signal),
      loadTroubles(session, signal),
    ]);
    map.setNetwork(network);
    map.show({ down: troubles.down });
    refill(wrong, troubleSummary(troubles, session));
    return troubles;
  };

  const { down } = await load();
  const onsubmit = (event) => {
    event.preventDefault();
    const [first] = search.value.trim() ? map.network.search(search.value) : [];
    if (first) goTo(first);
  };
  const slider = timeSlider((chosen) => {
    time = chosen;
    update();
  });
  const key = legend({ ...FAULT_KEY, ...(session.may.survey && { "link out": "out of service" }) });
  const finder = html("form", { role: "search", onsubmit, oninput: update }, search);
  fill(
    set(main, { class: "map-page" }),
    html("h1.unseen", "Map"),
    wrong,
    html("section.card.map-card", map.node, html("div.map-foot", slider, key)),
    html("aside.card", finder, trouble, panel),
  );
  update();
  // From afar, the nodes of a large mesh run into each other.
  if (map.network.nodes.size > MOST_LISTED) map.fitOwn();
  if (down.length) map.fitPaths();
  if (find(selected)) goTo(find(selected));
  follow({ signal, pause: 2, onError: (error) => refill(trouble, problem(error)) }, async () => {
    await load();
    fill(trouble);
    update();
  });
}
