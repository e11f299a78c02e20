// Writes as many names on the map as fit, with none on top of another.

import { svg } from "../dom.js";

const MOST_LABELS = 160;
const LONGEST_LABEL = 24;
const HEIGHT = 14;
/** Room is kept account of in squares of this many pixels. */
const CELL = 4;

export class Labels {
  shapes = [];
  /** The boxes of the labels that can be clicked, each with what it names. */
  targets = [];
  #taken;

  constructor({ width, height }) {
    Object.assign(this, { width, height, columns: Math.ceil(width / CELL) + 1 });
    this.#taken = new Uint8Array(this.columns * (Math.ceil(height / CELL) + 1));
  }

  #cells({ left, top, right, bottom }) {
    const cells = [];
    for (let row = Math.floor(top / CELL); row * CELL < bottom; row++) {
      for (let column = Math.floor(left / CELL); column * CELL < right; column++) {
        cells.push(row * this.columns + column);
      }
    }
    return cells;
  }

  /** Keeps labels off a node, or off a larger box round a point. */
  avoid({ x, y }, across = 3, down = 3) {
    const box = { left: x - across, right: x + across, top: y - down, bottom: y + down };
    for (const cell of this.#cells(box)) this.#taken[cell] = 1;
  }

  /** Writes the text centred on the first free one of the spots that `spots` gives for its width. */
  add(whole, kind, spots, target) {
    if (this.shapes.length >= MOST_LABELS) return;
    const text = whole.length > LONGEST_LABEL ? `${whole.slice(0, LONGEST_LABEL - 1)}…` : whole;
    const width = text.length * (kind.startsWith("domain") ? 9 : 6.8) + 4;
    for (const { x, y } of spots(width)) {
      const box = {
        left: x - width / 2,
        right: x + width / 2,
        top: y - HEIGHT / 2,
        bottom: y + HEIGHT / 2,
      };
      const isInside =
        box.left > 0 && box.top > 0 && box.right < this.width && box.bottom < this.height;
      const cells = isInside && this.#cells(box);
      if (!cells || cells.some((cell) => this.#taken[cell])) continue;
      for (const cell of cells) this.#taken[cell] = 1;
      this.shapes.push(svg(`text.${kind}`, { x, y: y + 4 }, text));
      if (target) this.targets.push({ ...box, target });
      return;
    }
  }
}

/** The spots to the right, to the left, above and below a point. */
export const around =
  ({ x, y }, gap) =>
  (width) => [
    { x: x + gap + width / 2, y },
    { x: x - gap - width / 2, y },
    { x, y: y - gap - HEIGHT / 2 },
    { x, y: y + gap + HEIGHT / 2 },
  ];

/** The spots round a node, those that are furthest from its links first. */
export const clearOf = (node, gap) => (width) => {
  const bearing = ({ x, y }) => Math.atan2(y - node.at.y, x - node.at.x);
  const links = node.links.map(({ ends }) => bearing(ends[ends[0] === node ? 1 : 0].at));
  const crowding = (spot) =>
    links.reduce((most, link) => Math.max(most, Math.cos(link - bearing(spot))), 0.5);
  return around(node.at, gap)(width).sort((one, other) => crowding(one) - crowding(other));
};
