// Gives every node a place: by its coordinates if it has them, and otherwise by its links.
//
// Places are in degrees of Mercator's projection, with y growing southwards.

const RADIANS = Math.PI / 180;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
/** Bounds the pairs of nodes whose distances one domain's layout looks after. */
const MOST_PAIRS = 60000;
/** The least pixels between nodes of two domains, and how many places are tried for that. */
const CLEARANCE = 13;
const MOST_TRIES = 200;

export function northing(latitude) {
  const bounded = Math.max(-85, Math.min(85, latitude));
  return -Math.asinh(Math.tan(bounded * RADIANS)) / RADIANS;
}

const isPlaced = (node) => node.x !== undefined;
const distance = (one, other) => Math.hypot(one.x - other.x, one.y - other.y);
const neighbours = (node) => node.links.map(({ ends }) => ends[ends[0] === node ? 1 : 0]);

function centre(points) {
  const mean = (axis) => points.reduce((sum, point) => sum + point[axis], 0) / (points.length || 1);
  return { x: mean("x"), y: mean("y") };
}

export function bounds(points) {
  const box = { left: Infinity, right: -Infinity, top: Infinity, bottom: -Infinity };
  for (const { x, y } of points) {
    [box.left, box.right] = [Math.min(box.left, x), Math.max(box.right, x)];
    [box.top, box.bottom] = [Math.min(box.top, y), Math.max(box.bottom, y)];
  }
  return box;
}

function extent(points) {
  const { left, right, top, bottom } = bounds(points);
  return points.length ? Math.max(right - left, bottom - top) : 0;
}

/** Cuts the world where it is emptiest, so that a mesh round the Pacific stays in one piece. */
function project(nodes) {
  const longitudes = nodes.map((node) => node.longitude).sort((one, other) => one - other);
  const gap = (place) => longitudes[place] - (longitudes[place - 1] ?? longitudes.at(-1) - 360);
  const widest = longitudes.reduce((best, _, place) => (gap(place) > gap(best) ? place : best), 0);
  for (const node of nodes) {
    node.x = node.longitude + (node.longitude < longitudes[widest] ? 360 : 0);
    node.y = northing(node.latitude);
  }
}

/** How many links lie between a node and each other one of its domain that it can reach. */
function hopsFrom(first) {
  const hops = new Map([[first, 0]]);
  for (const [node, count] of hops) {
    for (const next of neighbours(node)) {
      if (next.domain === first.domain && !hops.has(next)) hops.set(next, count + 1);
    }
  }
  return hops;
}

/** Stress layout by stochastic gradient descent, with links of length one. It is repeatable. */
function arrange(nodes) {
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const points = new Map(nodes.map((node) => [node, { x: random(), y: random() }]));
  const pairs = [];
  const pair = (one, other, apart) =>
    pairs.push([points.get(one), points.get(other), apart, random()]);
  const stride = Math.ceil(nodes.length / Math.max(4, MOST_PAIRS / nodes.length));
  for (const pivot of nodes.filter((_, place) => place % stride === 0)) {
    const hops = hopsFrom(pivot);
    const beyond = Math.max([...hops.values()].at(-1) + 1, Math.sqrt(nodes.length) / 2);
    for (const node of nodes) if (node !== pivot) pair(pivot, node, hops.get(node) ?? beyond);
  }
  for (const node of stride > 1 ? nodes : []) {
    for (const next of neighbours(node)) if (points.has(next)) pair(node, next, 1);
  }
  pairs.sort((one, other) => one[3] - other[3]);
  const longest = pairs.reduce((most, [, , apart]) => Math.max(most, apart), 1);
  for (let step = longest ** 2; step > 0.05; step *= 0.8) {
    for (const [one, other, apart] of pairs) {
      const length = distance(one, other) || 1e-6;
      const pull = (Math.min(1, step / apart ** 2) * (length - apart)) / (2 * length);
      const [x, y] = [(one.x - other.x) * pull, (one.y - other.y) * pull];
      [one.x, one.y, other.x, other.y] = [one.x - x, one.y - y, other.x + x, other.y + y];
    }
  }
  return points;
}

/** Positive if the way from one point to the next two bends one way, and negative if the other. */
const turn = (from, via, to) =>
  (via.x - from.x) * (to.y - from.y) - (via.y - from.y) * (to.x - from.x);

function distanceToLine(point, [from, to]) {
  const along = (point.x - from.x) * (to.x - from.x) + (point.y - from.y) * (to.y - from.y);
  const share = Math.max(0, Math.min(1, along / (distance(from, to) ** 2 || 1)));
  return distance(point, { x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share });
}

const sides = ({ outline }) => outline.slice(1).map((corner, at) => [outline[at], corner]);

function encloses(domain, point) {
  const turns = sides(domain).map(([from, to]) => turn(from, to, point));
  return turns.some((each) => each > 0) && turns.every((each) => each >= 0);
}

/**
 * Lays out a domain that has no coordinates, in the nearest space to its neighbours that is free of
 * the `others` and of the links between them.
 */
function placeDomain({ nodes }, others, unit) {
  const placed = others.flatMap((domain) => domain.nodes);
  const isLaid = ({ kind, ends }) => kind === "border" && ends.every(isPlaced);
  const links = new Set(placed.flatMap((node) => node.links.filter(isLaid)));
  const lines = [...others.flatMap(sides), ...[...links].map(({ ends }) => ends)];
  const points = arrange(nodes);
  const middle = centre([...points.values()]);
  const reach = nodes.reduce((most, node) => Math.max(most, distance(points.get(node), middle)), 0);
  const radius = unit * Math.sqrt(nodes.length - 1);
  const borders = nodes.flatMap((node) =>
    neighbours(node)
      .filter(isPlaced)
      .map((far) => [node, far]),
  );
  const wish = centre(borders.length ? borders.map(([, far]) => far) : placed);
  const isFree = (spot) =>
    lines.every((line) => distanceToLine(spot, line) > radius + 2 * unit) &&
    !others.some((domain) => encloses(domain, spot));
  let spot = wish;
  for (let step = 1; !isFree(spot); step++) {
    const away = ((radius + 2 * unit) / 4) * Math.sqrt(step);
    const angle = step * GOLDEN_ANGLE;
    spot = { x: wish.x + away * Math.cos(angle), y: wish.y + away * Math.sin(angle) };
  }
  const posed = (node, pose) => {
    const [point, angle, scale] = [points.get(node), (pose * Math.PI) / 6, radius / (reach || 1)];
    const [x, y] = [
      (point.x - middle.x) * (pose < 12 ? scale : -scale),
      (point.y - middle.y) * scale,
    ];
    const [cosine, sine] = [Math.cos(angle), Math.sin(angle)];
    return { x: spot.x + x * cosine - y * sine, y: spot.y + x * sine + y * cosine };
  };
  // Of twelve turns and their mirror images, the one with the shortest border links.
  const costs = Array.from({ length: 24 }, (_, pose) =>
    borders.reduce((sum, [node, far]) => sum + distance(posed(node, pose), far), 0),
  );
  const best = costs.indexOf(Math.min(...costs));
  for (const node of nodes) Object.assign(node, posed(node, best));
}

/** Puts the nodes that lack coordinates, in a domain where others have them, by their neighbours. */
function placeStrays({ nodes }, unit) {
  const known = nodes.filter(isPlaced);
  const [step, middle] = [extent(known) / 14 || unit, centre(known)];
  const order = new Set(known);
  for (const node of order) {
    for (const next of neighbours(node)) if (next.domain === node.domain) order.add(next);
  }
  const strays = [...new Set([...order, ...nodes])].filter((node) => !isPlaced(node));
  strays.forEach((node, place) => {
    const near = neighbours(node).filter((each) => each.domain === node.domain && isPlaced(each));
    const [{ x, y }, angle] = [near.length ? centre(near) : middle, place * GOLDEN_ANGLE];
    Object.assign(node, { x: x + step * Math.cos(angle), y: y + step * Math.sin(angle) });
  });
}

/** Nodes in one building would hide each other at any zoom, so each gets a shift in pixels. */
function separate(nodes) {
  const counts = new Map();
  for (const node of nodes) {
    const spot = `${node.x.toFixed(2)} ${node.y.toFixed(2)}`;
    const earlier = counts.get(spot) ?? 0;
    counts.set(spot, earlier + 1);
    const [away, angle] = [13 * Math.sqrt(earlier), earlier * GOLDEN_ANGLE];
    node.shift = { x: away * Math.cos(angle), y: away * Math.sin(angle) };
  }
}

/** Moves each node on the screen just far enough that it covers none of another domain. */
export function keepApart(nodes) {
  const cells = new Map();
  const cell = ({ x, y }, right = 0, down = 0) =>
    `${Math.floor(x / CLEARANCE) + right} ${Math.floor(y / CLEARANCE) + down}`;
  const near = (spot) =>
    [-1, 0, 1].flatMap((right) => [-1, 0, 1].flatMap((down) => cells.get(cell(spot, right, down)) ?? []));
  for (const node of nodes.toSorted((one, other) => other.domain.isOwn - one.domain.isOwn)) {
    const covers = (other) => other.domain !== node.domain && distance(other.at, node.at) < CLEARANCE;
    const { x, y } = node.at;
    for (let step = 1; step < MOST_TRIES && near(node.at).some(covers); step++) {
      const away = (CLEARANCE / 3) * Math.sqrt(step);
      const angle = step * GOLDEN_ANGLE;
      node.at = { x: x + away * Math.cos(angle), y: y + away * Math.sin(angle) };
    }
    if (!cells.has(cell(node.at))) cells.set(cell(node.at), []);
    cells.get(cell(node.at)).push(node);
  }
}

/** Links between the same two nodes bow out to either side, by that many pixels. */
function bendParallels(links) {
  const groups = new Map();
  for (const link of links) {
    const key = link.ends
      .map((node) => node.name)
      .sort()
      .join("\n");
    groups.set(key, [...(groups.get(key) ?? []), link]);
  }
  for (const group of groups.values()) {
    group.forEach((link, place) => {
      const side = link.ends[0].name < link.ends[1].name ? 1 : -1;
      link.bend = side * (place - (group.length - 1) / 2) * Math.min(12, 60 / group.length);
    });
  }
}

/** The corners of the convex hull, by Andrew's monotone chain. */
function hull(nodes) {
  const sorted = nodes.toSorted((one, other) => one.x - other.x || one.y - other.y);
  const half = (points) =>
    points.reduce((chain, point) => {
      while (chain.length > 1 && turn(chain.at(-2), chain.at(-1), point) <= 0) chain.pop();
      return [...chain, point];
    }, []);
  return [...half(sorted), ...half(sorted.toReversed())];
}

/** An `earlier` network of the same shape saves the work. */
export function layOut(network, earlier) {
  const nodes = [...network.nodes.values()];
  const places = nodes.map(({ name, latitude, longitude }) => [name, latitude, longitude]);
  network.shape = JSON.stringify([places, network.links.map((link) => link.name)]);
  const located = nodes.filter((node) => node.latitude !== null);
  network.isGeographic = located.length > 0;
  if (earlier?.shape === network.shape) {
    for (const node of nodes) ({ x: node.x, y: node.y } = earlier.nodes.get(node.name));
  } else {
    project(located);
    const unit = extent(located) / (5 * Math.sqrt(Math.max(nodes.length, 25))) || 1;
    const waiting = network.domains.filter((domain) => domain.nodes.length);
    const ties = ({ nodes }) =>
      nodes.some(isPlaced) ? Infinity : nodes.flatMap(neighbours).filter(isPlaced).length;
    const done = [];
    while (waiting.length) {
      const all = waiting.map(ties);
      const [domain] = waiting.splice(all.indexOf(Math.max(...all)), 1);
      if (domain.nodes.some(isPlaced)) placeStrays(domain, unit);
      else placeDomain(domain, done, unit);
      domain.outline = hull(domain.nodes);
      done.push(domain);
    }
  }
  separate(nodes);
  bendParallels(network.links);
  for (const domain of network.domains) {
    domain.outline = hull(domain.nodes);
    domain.isLocated = domain.nodes.some((node) => node.latitude !== null);
  }
}
