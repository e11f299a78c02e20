// Draws the mesh, with its links coloured by use and any paths on top.

import { now } from "../api.js";
import { fill, html, set, svg } from "../dom.js";
import * as format from "../format.js";
import { CREDIT, Coastlines, graticule } from "./geography.js";
import { Labels, around, clearOf } from "./labels.js";
import { keepApart, layOut } from "./layout.js";
import { Viewport } from "./viewport.js";

/** More than this in view is neither smooth nor readable. */
const MOST_DRAWN = 2000;
const MOST_FIGURES = 12;
const TINTS = 8;
const LAYERS = ["graticule", "coasts", "domains", "paths", "links", "nodes", "labels"];
const KEY = { idle: "none booked", light: "under 50%", busy: "50–80%", full: "over 80%" };

export const FAULT_KEY = { "link failed": "failed", "route down": "circuit down" };

export const level = (use) =>
  use > 0.8 ? "full" : use >= 0.5 ? "busy" : use > 0 ? "light" : "idle";

/** What the lines mean. `more` maps further classes of line to their words. */
export function legend(more = {}) {
  const entry = ([kind, text]) =>
    html(
      "li",
      svg("svg", { width: 26, height: 12 }, svg("path", { class: kind, d: "M3 6H23" })),
      text,
    );
  const levels = Object.entries(KEY).map(([name, text]) => [`link ${name}`, text]);
  const all = [...levels, ["link idle abstract", "abstract"], ...Object.entries(more)];
  return html("ul.legend", { "aria-label": "What the lines mean" }, all.map(entry));
}

/** A line between two points on the screen, whose middle is up to `bend` pixels to one side. */
function curve(from, to, bend = 0) {
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  const aside = bend / Math.max(length, 150);
  const at = (share, lift = 4 * share * (1 - share)) => ({
    x: from.x + (to.x - from.x) * share + (from.y - to.y) * aside * lift,
    y: from.y + (to.y - from.y) * share + (to.x - from.x) * aside * lift,
  });
  const text = ({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`;
  return { from, to, length, at, path: `M${text(from)}Q${text(at(0.5, 2))} ${text(to)}` };
}

function distanceTo({ from, to, length, at }, point) {
  const along = (point.x - from.x) * (to.x - from.x) + (point.y - from.y) * (to.y - from.y);
  const nearest = at(Math.max(0, Math.min(1, along / length ** 2)));
  return Math.hypot(nearest.x - point.x, nearest.y - point.y);
}

/** The stretches between the nodes of a traced path. */
const legsOf = (steps) =>
  steps.slice(1).map(({ node, link }, before) => ({
    link,
    ends: link?.ends ?? [steps[before].node, node],
  }));

const lineOf = (legs) =>
  legs.map(({ link, ends: [a, z] }) => curve(a.at, z.at, link?.bend).path).join("");

export class MapView {
  network = null;
  #state = { time: null, paths: [], ends: [], selected: null, down: [] };
  #coastlines = new Coastlines();
  #layers = Object.fromEntries(
    LAYERS.map((name) => [name, svg("g")]),
  );
  #shapes = new Map();
  #drawn = { links: [], nodes: [], labels: [] };
  #downLegs = [];
  #isDue = false;

  /** `onPick` is given the node, link or domain that was clicked, or nothing. */
  constructor(onPick = () => {}) {
    const hint = "Map of the mesh. Arrow keys pan, plus and minus zoom, and 0 shows it all.";
    this.surface = svg("svg.map", { tabindex: 0, role: "application", "aria-label": hint });
    fill(this.surface, Object.values(this.#layers));
    this.viewport = new Viewport(this.surface, {
      onChange: () => this.#redrawSoon(),
      onClick: (point) => onPick(this.#find(point)),
      onHover: (point) => this.#describe(point),
      onHome: () => this.fit(),
    });
    const control = (text, title, onclick) =>
      html("button", { type: "button", title, "aria-label": title, onclick }, text);
    const controls = html(
      "div.map-controls",
      control("+", "Zoom in", () => this.viewport.zoom(1.6)),
      control("−", "Zoom out", () => this.viewport.zoom(1 / 1.6)),
      control("Home", "Show this domain", () => this.fitOwn()),
      control("All", "Show all of the mesh", () => this.fit()),
    );
    [this.tip, this.remark] = [html("div.map-tip", { hidden: true }), html("div.map-remark")];
    this.credit = html("div.map-credit");
    this.node = html("div.map-box", this.surface, controls, this.tip, this.remark, this.credit);
  }

  setNetwork(network) {
    layOut(network, this.network);
    const isFirst = !this.network;
    this.network = network;
    this.#shapes.clear();
    if (isFirst) this.fit();
    this.show({});
  }

  /**
   * Changes the `time`, the `paths` (the first works, the rest are backups), `ends`, `selected`,
   * or the circuits that are `down`.
   */
  show(changes) {
    Object.assign(this.#state, changes);
    const time = this.#state.time ?? now();
    const failures = this.network.failures(this.#state.down);
    for (const link of this.network.links) {
      link.use = this.network.use(link, time);
      link.isOut = this.network.isOut(link, time);
      link.hasFailed = failures.has(link);
    }
    // However many circuits share a link, it is drawn once.
    const legs = this.#state.down.flatMap(({ path }) => legsOf(this.network.trace(path)));
    const key = ({ link, ends }) => link?.key ?? ends.map((end) => end.name).join("\n");
    this.#downLegs = [...new Map(legs.map((leg) => [key(leg), leg])).values()];
    this.#redrawSoon();
  }

  fit(nodes = [...this.network.nodes.values()]) {
    this.viewport.fit(nodes);
  }

  fitOwn() {
    this.fit(this.network.domains.find((domain) => domain.isOwn).nodes);
  }

  fitPaths() {
    const paths = [...this.#state.paths, ...this.#state.down.map(({ path }) => path)];
    this.fit(paths.flatMap((path) => this.network.trace(path)).map(({ node }) => node));
  }

  #redrawSoon() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      if (this.network && this.viewport.width) this.#draw();
    });
  }

  #shape(item, make) {
    if (!this.#shapes.has(item)) this.#shapes.set(item, make());
    return this.#shapes.get(item);
  }

  /** Moving elements that are in place already would make the browser style them again. */
  #arrange(layer, shapes) {
    const present = this.#layers[layer].childNodes;
    const isSame =
      present.length === shapes.length && shapes.every((each, at) => each === present[at]);
    if (!isSame) fill(this.#layers[layer], shapes);
  }

  #draw() {
    const { network, viewport } = this;
    const all = [...network.nodes.values()];
    for (const node of all) node.at = viewport.project(node);
    keepApart(all.filter((node) => viewport.shows(node.at)).slice(-MOST_DRAWN));
    const inView = network.links.filter(({ ends: [a, z] }) => viewport.shows(a.at, z.at));
    const links = inView.sort((one, other) => one.use - other.use).slice(-MOST_DRAWN);
    const nodes = all.filter((node) => viewport.shows(node.at));
    const isCrowded = Math.max(inView.length, nodes.length) > MOST_DRAWN;
    fill(this.remark, isCrowded && "There is too much to draw: zoom in to see it all.");
    nodes.splice(0, nodes.length - MOST_DRAWN);
    for (const link of links) link.curve = curve(link.ends[0].at, link.ends[1].at, link.bend);
    const routes = this.#state.paths.map((path) => network.trace(path));

    fill(this.#layers.graticule, network.isGeographic && graticule(viewport));
    const coasts = network.isGeographic ? this.#coastlines.draw(viewport) : [];
    this.#arrange("coasts", coasts);
    fill(this.credit, coasts.length > 0 && CREDIT);
    fill(
      this.#layers.domains,
      network.domains.map((domain) => this.#area(domain)),
    );
    fill(
      this.#layers.paths,
      this.#halo(),
      routes.map((steps, place) => this.#route(steps, place)),
      this.#downLegs.length > 0 && svg("path.route.down", { d: lineOf(this.#downLegs) }),
    );
    this.#arrange(
      "links",
      links.map((link) => this.#link(link)),
    );
    this.#arrange(
      "nodes",
      nodes.map((node) => this.#node(node)),
    );
    const labels = this.#label(
      nodes,
      links,
      routes.flat().map(({ node }) => node),
    );
    fill(this.#layers.labels, labels.shapes);
    this.#drawn = { links, nodes, labels: labels.targets };
  }

  /** Only a domain with no coordinates has an area. Those that have them may share a country. */
  #area(domain) {
    if (domain.isLocated || !domain.outline.length) return null;
    const d = `M${domain.outline.map(({ at }) => `${at.x} ${at.y}`).join("L")}Z`;
    return svg(`path.area.${this.#tint(domain)}`, { d, "data-domain": domain.name });
  }

  #halo() {
    const link = this.network.byName.get(this.#state.selected);
    if (link?.ends)
      return svg("path.chosen", { d: curve(link.ends[0].at, link.ends[1].at, link.bend).path });
    const node = this.network.nodes.get(this.#state.selected);
    return node && svg("path.chosen.spot", { d: `M${node.at.x} ${node.at.y}h0` });
  }

  #route(steps, place) {
    return svg(place ? "path.route.backup" : "path.route", { d: lineOf(legsOf(steps)) });
  }

  #tint(domain) {
    return `tint-${this.network.domains.indexOf(domain) % TINTS}`;
  }

  #link(link) {
    const shape = this.#shape(link, () => svg("path", { "data-link": link.key }));
    const state = link.hasFailed ? "failed" : link.isOut ? "out" : level(link.use);
    const tint = link.kind === "border" ? "" : ` ${this.#tint(link.ends[0].domain)}`;
    const kind = `link ${link.kind} ${state}${tint}`;
    if (shape.getAttribute("class") !== kind) shape.setAttribute("class", kind);
    shape.setAttribute("d", link.curve.path);
    return shape;
  }

  #node(node) {
    const shape = this.#shape(node, () => {
      const kind = `node ${this.#tint(node.domain)} ${node.domain.isOwn ? "own" : "other"}`;
      const outline = node.endpoints.length
        ? "M-5-5h10v10h-10z"
        : "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0";
      return svg("path", { class: kind, d: outline, "data-node": node.name });
    });
    return set(shape, { transform: `translate(${node.at.x.toFixed(1)} ${node.at.y.toFixed(1)})` });
  }

  /** The most important come first, since each takes room from the rest. */
  #label(nodes, links, onPaths) {
    const labels = new Labels(this.viewport);
    for (const { at } of nodes) labels.avoid(at);
    labels.avoid({ x: this.viewport.width - 100, y: this.viewport.height - 24 }, 98, 22);
    this.#state.ends.forEach((port, end) => {
      const node = this.network.nodeOfPort.get(port) ?? this.#lastKnown(end);
      if (node) labels.add(end ? "TO" : "FROM", "end", clearOf(node, 10));
    });
    const beside = (link) => (width) => around(link.curve.at(0.5), 5)(width).reverse();
    for (const link of links.filter((each) => each.hasFailed)) {
      labels.add("✕ failed", "use.failure", beside(link), link);
    }
    for (const domain of this.network.domains) {
      const shown = domain.nodes.filter(({ at }) => this.viewport.shows(at));
      const highest = shown.sort((one, other) => one.at.y - other.at.y);
      const above = ({ at }) => [-27, 28].map((down) => ({ x: at.x, y: at.y + down }));
      const alone = (width) => [12, 26].flatMap((gap) => clearOf(shown[0], gap)(width));
      const spots = shown.length === 1 ? alone : () => highest.slice(0, 12).flatMap(above);
      const name = domain.reachable ? domain.name : `${domain.name} (unreachable)`;
      labels.add(name, `domain.${this.#tint(domain)}`, spots, domain);
      if (this.network.isGeographic && !domain.isLocated) {
        const below = ({ at }) => ({ x: at.x, y: at.y + 28 });
        labels.add("no coordinates", "note", () => highest.slice(-12).reverse().map(below));
      }
    }
    const isLong = (link) => link.curve.length > 44;
    const fullest = links.filter((link) => link.use && isLong(link)).slice(-MOST_FIGURES);
    for (const link of new Set([...links.filter((link) => link.isOut), ...fullest.reverse()])) {
      const text = link.isOut ? "✕ out" : format.percent(link.use);
      if (!link.hasFailed) labels.add(text, "use", beside(link), link);
    }
    const rank = (node) =>
      1e6 * (node.name === this.#state.selected || onPaths.includes(node)) +
      1e3 * (node.endpoints.length > 0) +
      1e2 * node.domain.isOwn +
      node.links.length;
    // Names on more than a fraction of the map would hide the links.
    const room = Math.round((this.viewport.width * this.viewport.height) / 9000);
    for (const node of nodes.toSorted((one, other) => rank(other) - rank(one)).slice(0, room)) {
      const spots = (width) => [11, 7].flatMap((gap) => clearOf(node, gap)(width));
      if (node.label !== node.domain.name) labels.add(node.label, "name", spots, node);
    }
    return labels;
  }

  /** An end that its domain does not draw is marked where the path is last seen. */
  #lastKnown(end) {
    const path = this.#state.paths[0] ?? this.#state.down[0]?.path;
    return path && this.network.trace(path).at(end ? -1 : 0)?.node;
  }

  #find(point) {
    const nearest = (items, distance, most) =>
      items.reduce(
        (best, item) => (distance(item) < best.apart ? { item, apart: distance(item) } : best),
        { apart: most },
      ).item;
    const holds = ({ left, right, top, bottom }) =>
      left <= point.x && point.x <= right && top <= point.y && point.y <= bottom;
    return (
      nearest(this.#drawn.nodes, ({ at }) => Math.hypot(at.x - point.x, at.y - point.y), 12) ??
      this.#drawn.labels.find(holds)?.target ??
      nearest(this.#drawn.links, (link) => distanceTo(link.curve, point), 8)
    );
  }

  #describe(point) {
    const item = point && this.#find(point);
    this.surface.classList.toggle("points", Boolean(item));
    this.tip.hidden = !item;
    const use =
      item?.ends && ` · ${format.percent(item.use)} of ${format.bandwidth(item.capacity_bps)}`;
    fill(this.tip, item?.name, use);
  }
}
