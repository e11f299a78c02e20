// A path in words: the domains and nodes that it passes, and its ports one by one.

import { html } from "../dom.js";
import * as format from "../format.js";
import { address, aside, table } from "../widgets.js";

/** Each domain in turn, with the nodes that it shows. */
export function routeSummary({ hops }) {
  const domains = [];
  for (const { port, loose } of hops) {
    const { domain, node } = format.parts(port);
    if (domains.at(-1)?.name !== domain) domains.push({ name: domain, nodes: [] });
    const [{ nodes }, name] = [domains.at(-1), loose ? "(hidden)" : node];
    if (nodes.at(-1) !== name) nodes.push(name);
  }
  const step = ({ name, nodes }) => html("li", html("strong", name), " ", nodes.join(" → "));
  return html("ol.route-summary", domains.map(step));
}

export function routeDetail(path, network) {
  const port = ({ port }) =>
    network.byName.has(port) ? html("a", { href: address("link", port) }, port) : port;
  const isLight = "transponders" in path;
  const columns = {
    Port: port,
    Label: (hop) => (hop.loose ? "hidden beyond here" : format.label({ ...hop, is_light: isLight })),
    Transponders: isLight && ((hop) => hop.transponders),
  };
  const figures = [
    `Cost ${format.number(path.cost)}`,
    `one-way delay ${format.delay(path.delay_us)}`,
    isLight && format.count(path.transponders, "transponder"),
  ];
  return [
    routeSummary(path),
    aside(figures.filter(Boolean).join(", ")),
    html("details", html("summary", "Ports and labels"), table(columns, path.hops)),
  ];
}

export function amount({ bandwidth_bps, service }) {
  return service.wavelengths
    ? format.count(service.wavelengths, "wavelength")
    : format.bandwidth(bandwidth_bps);
}

/** The VLANs at a circuit's two ends, as a fact of its terms. */
export function labelsOf({ path: { hops }, service }) {
  if (service.wavelengths || !hops.length) return null;
  const ends = [hops[0], hops.at(-1)].map((hop) => format.label(hop));
  const between = [...new Set(hops.slice(1, -1).map((hop) => hop.vlan))].filter(Boolean);
  const differs = between.some((vlan) => vlan !== hops[0].vlan);
  return ["VLANs", [ends.join(" → "), aside(differs && `on the way: ${between.join(", ")}`)]];
}

export const pathsOf = ({ path, backups = [] }) => [path, ...backups];
export const PATH_KEY = { route: "path", "route backup": "backup" };
