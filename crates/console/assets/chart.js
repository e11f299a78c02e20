// Drawings with time along the bottom, which fit themselves to their box.

import { fill, html, set, svg } from "./dom.js";
import * as format from "./format.js";
import { DAY, HOUR } from "./format.js";

const AXIS_HEIGHT = 24;
const TICK_WIDTH = 64;

/** How far ahead a page may look, in seconds. */
export const HORIZONS = {
  [DAY]: "24 hours",
  [7 * DAY]: "7 days",
  [30 * DAY]: "30 days",
  [365 * DAY]: "1 year",
};

/** Round local times, no more than `most` of them. */
function ticks(start, end, most) {
  const hours = [1, 2, 3, 6, 12, 24, 48, 96, 168, 336, 720, 1440, 2880, 8760];
  const step = hours.find((each) => (end - start) / (each * HOUR) <= most) ?? hours.at(-1);
  const [date, all] = [new Date(start * 1000), []];
  for (date.setHours(0, 0, 0, 0); date <= end * 1000 && all.length <= most; ) {
    if (date >= start * 1000) all.push(new Date(date));
    const before = date.getTime();
    date.setHours(date.getHours() + step);
    // Where clocks go forward, some browsers would stay at the hour before.
    if (date <= before) date.setTime(before + step * HOUR * 1000);
  }
  return all;
}

/** `draw` is given `x`, which places a time, and returns the shapes. `onPick` is given a time. */
export function timeChart({ start, end, height, left = 0, description, onPick }, draw) {
  const drawing = svg("svg.chart", {
    role: "img",
    "aria-label": description,
    height: height + AXIS_HEIGHT,
  });
  const box = html("div.chart-box", drawing);
  const span = () => box.clientWidth - left - 1;
  const x = (time) =>
    left + (span() * (Math.min(Math.max(time, start), end) - start)) / (end - start);
  const tick = (date) => {
    const at = x(date / 1000);
    const text = date.getHours() === 0 ? format.day(date) : format.clock(date);
    const hasRoom = at > 20 && at < box.clientWidth - 20;
    return [
      svg("line.grid", { x1: at, x2: at, y1: 0, y2: height + 4 }),
      hasRoom && svg("text", { x: at, y: height + 18, "text-anchor": "middle" }, text),
    ];
  };
  const observer = new ResizeObserver(() => {
    if (!box.isConnected) return observer.disconnect();
    fill(drawing, ticks(start, end, span() / TICK_WIDTH).map(tick), draw(x));
  });
  observer.observe(box);
  if (onPick) {
    const share = (event) => (event.clientX - box.getBoundingClientRect().left - left) / span();
    set(drawing, {
      class: "chart picks",
      onclick: (event) => onPick(start + share(event) * (end - start)),
    });
  }
  return box;
}
