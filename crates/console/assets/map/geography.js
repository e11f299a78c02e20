// Draws what lies behind a map whose nodes have coordinates: the coastlines and the graticule.

import { set, svg } from "../dom.js";
import { COASTLINES } from "./coastlines.js";
import { northing } from "./layout.js";

export const CREDIT = "Coastlines: Natural Earth";
/** At more pixels to a degree, a coastline this coarse would put towns in the sea. */
const MOST_SCALE = 250;
const STEPS_PER_DEGREE = 20;

function outline(steps) {
  const points = [];
  let longitude = 0;
  let latitude = 0;
  for (let at = 0; at < steps.length; at += 2) {
    longitude += steps[at] / STEPS_PER_DEGREE;
    latitude += steps[at + 1] / STEPS_PER_DEGREE;
    points.push(`${longitude.toFixed(2)} ${northing(latitude).toFixed(2)}`);
  }
  return `M${points.join("L")}`;
}

export class Coastlines {
  /** The world is there twice, since the layout may cut it anywhere. */
  #worlds = (() => {
    const d = COASTLINES.map(outline).join("");
    return [0, 360].map((x) => ({ x, shape: svg("path.coast", { d }) }));
  })();

  /** The shapes that are in view, moved to their places. */
  draw(viewport) {
    const isInView = ({ x }) =>
      viewport.scale <= MOST_SCALE &&
      viewport.shows(viewport.project({ x: x - 180, y: -180 }), viewport.project({ x: x + 180, y: 180 }));
    return this.#worlds.filter(isInView).map(({ x, shape }) => {
      const origin = viewport.project({ x, y: 0 });
      return set(shape, { transform: `translate(${origin.x} ${origin.y}) scale(${viewport.scale})` });
    });
  }
}

export function graticule(viewport) {
  const step = [0.1, 0.5, 1, 2, 5, 10, 20, 30].find((each) => each * viewport.scale > 70) ?? 30;
  const lines = [];
  const west = Math.floor((viewport.x - viewport.width / 2 / viewport.scale) / step) * step;
  for (
    let x = west;
    viewport.project({ x, y: 0 }).x < viewport.width && lines.length < 100;
    x += step
  ) {
    lines.push(`M${viewport.project({ x, y: 0 }).x} 0V${viewport.height}`);
  }
  for (let latitude = -Math.floor(80 / step) * step; latitude <= 80; latitude += step) {
    const { y } = viewport.project({ x: 0, y: northing(latitude) });
    if (y > 0 && y < viewport.height) lines.push(`M0 ${y}H${viewport.width}`);
  }
  return svg("path.graticule", { d: lines.join("") });
}
