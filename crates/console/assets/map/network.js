// Turns the controller's view of the mesh into nodes and links, and says how full a link is.

import { call } from "../api.js";
import { parts, seconds } from "../format.js";

/** The capacity of an edge port for wavelengths, which stands for no limit. */
export const UNLIMITED = 1e16;

/** How a problem names a port or a node that has failed. */
const FAILED = /(\S+:\S+) is down/g;

const isAt = (link, place) =>
  link.ports.some((port) => port === place || port.startsWith(`${place}:`));

/** The mesh, with what the viewer may know to be booked and out of service. */
export async function loadNetwork(session, signal) {
  const [mesh, loads, { outages }] = await Promise.all([
    call("mesh", {}, signal),
    call("loads", {}, signal),
    session.may.survey ? call("outages", {}, signal) : { outages: [] },
  ]);
  return new Network(mesh, loads, outages);
}

export class Network {
  domains = [];
  nodes = new Map();
  links = [];
  /** Edge ports, which have the shape of a link with one end. */
  endpoints = [];
  /** Links and endpoints, by their key and by each of their ports. */
  byName = new Map();
  /** The node that a port is drawn on, which in an abstraction need not be its own. */
  nodeOfPort = new Map();

  constructor(mesh, loads, outages) {
    Object.assign(this, { loads, outages, oneSided: mesh.one_sided_borders });
    const borders = new Map();
    for (const { name, reachable, topology } of mesh.domains) {
      const isOwn = name === mesh.domain;
      const domain = { kind: "domain", name, isOwn, reachable, topology, nodes: [], endpoints: [] };
      this.domains.push(domain);
      if (topology) this.#addDomain(domain, borders);
    }
    for (const near of borders.values()) {
      const far = borders.get(near.remote);
      if (far?.remote === near.port && near.port < far.port) this.#addBorder(near, far);
    }
  }

  #addDomain(domain, borders) {
    const { nodes, links, endpoints } = domain.topology;
    const node = (name) => (name === null ? undefined : this.nodes.get(`${domain.name}:${name}`));
    for (const each of nodes) {
      const name = `${domain.name}:${each.name}`;
      const added = {
        ...each,
        kind: "node",
        name,
        label: each.name,
        domain,
        links: [],
        endpoints: [],
      };
      added.title = each.name === domain.name ? domain.name : name;
      this.nodes.set(name, added);
      domain.nodes.push(added);
    }
    for (const link of links) {
      const ports = link.a_port ? [link.a_port, link.z_port] : [];
      const kind = link.a_port ? "inner" : "abstract";
      this.#addLink({ ...link, kind, ports, ends: [node(link.a), node(link.z)] });
    }
    for (const border of domain.topology.borders) {
      borders.set(border.port, { ...border, node: node(border.node) });
    }
    for (const each of endpoints) {
      const on = node(each.node);
      const endpoint = {
        ...each,
        kind: "edge",
        key: each.port,
        name: each.port,
        ports: [each.port],
      };
      Object.assign(endpoint, { domain, node: on, schedule: [] });
      for (const owner of [this, domain, on]) owner?.endpoints.push(endpoint);
      this.byName.set(each.port, endpoint);
      this.nodeOfPort.set(each.port, on);
    }
  }

  #addBorder(near, far) {
    this.#addLink({
      kind: "border",
      ports: [near.port, far.port],
      ends: [near.node, far.node],
      capacity_bps: Math.min(near.capacity_bps, far.capacity_bps),
      metric: Math.max(near.metric, far.metric),
      delay_us: Math.max(near.delay_us, far.delay_us),
      vlans: near.vlans === far.vlans ? near.vlans : `those in both ${near.vlans} and ${far.vlans}`,
      schedule: [...near.schedule, ...far.schedule],
    });
  }

  #addLink(link) {
    if (!link.ends.every(Boolean)) return;
    const [a, z] = link.ends;
    link.name = `${a.title} – ${a.domain === z.domain ? z.label : z.title}`;
    link.key = link.ports[0] ?? link.name;
    for (const name of [link.key, ...link.ports]) this.byName.set(name, link);
    link.ports.forEach((port, end) => this.nodeOfPort.set(port, link.ends[end]));
    for (const owner of [this, a, z]) owner.links.push(link);
  }

  /** The least that is known to be booked: advertisements round down, and not all may be seen. */
  booked(link, time) {
    const covers = ({ start, end }) => seconds(start) <= time && time < seconds(end);
    const advertised = link.schedule.filter(covers).map((entry) => entry.booked_bps);
    const known = link.ports.map(
      (port) => this.loads[port]?.findLast(([since]) => since <= time)?.[1],
    );
    return Math.max(0, ...advertised, ...known.filter(Boolean));
  }

  use(link, time) {
    return link.capacity_bps ? this.booked(link, time) / link.capacity_bps : 0;
  }

  /** The times at which what is booked on a link may change. */
  changes(link) {
    const advertised = link.schedule.flatMap(({ start, end }) => [seconds(start), seconds(end)]);
    const known = link.ports.flatMap((port) => this.loads[port] ?? []).map(([since]) => since);
    return [...new Set([...advertised, ...known])].sort((one, other) => one - other);
  }

  outagesOf(link) {
    return this.outages.filter(({ place }) => isAt(link, place));
  }

  /**
   * The links that have failed: this domain's, and those of others that the problems of the
   * circuits that are `down` name. A neighbour tells of its failures in no other way.
   */
  failures(down) {
    const own = this.outages.filter(({ cause }) => !["planned", "hold-off"].includes(cause));
    const problems = new Set(down.map(({ problem }) => problem));
    const named = [...problems].flatMap((problem) => [...(problem ?? "").matchAll(FAILED)]);
    const places = [...new Set([...own.map(({ place }) => place), ...named.map(([, place]) => place)])];
    return new Set(this.links.filter((link) => places.some((place) => isAt(link, place))));
  }

  isOut(link, time) {
    return this.outagesOf(link).some(
      ({ start, end }) => seconds(start) <= time && time < seconds(end),
    );
  }

  /** A path as the nodes on the map that it passes, each with the link that it came by, if shown. */
  trace({ hops }) {
    const steps = [];
    const reach = (node, link) => node && steps.at(-1)?.node !== node && steps.push({ node, link });
    hops.forEach(({ port }, place) => {
      const { domain, node } = parts(port);
      const [before, link] = [hops[place - 1]?.port, this.byName.get(port)];
      // A domain that hides its hops names only one of its borders. Its neighbour names the other.
      if (link?.kind === "border" && before && parts(before).domain !== domain) {
        reach(link.ends[1 - link.ports.indexOf(port)]);
      }
      const shown = this.nodeOfPort.get(port) ?? this.nodes.get(`${domain}:${node}`);
      reach(shown, link?.ends?.includes(steps.at(-1)?.node) ? link : undefined);
    });
    return steps;
  }

  /** The domains, nodes and endpoints whose names hold the text, the shortest first. */
  search(text) {
    const wanted = text.trim().toLowerCase();
    const all = [...this.domains, ...this.nodes.values(), ...this.endpoints];
    const found = all.filter(({ name }) => name.toLowerCase().includes(wanted));
    return found.sort((one, other) => one.name.length - other.name.length);
  }
}
