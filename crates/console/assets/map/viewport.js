// What part of the map is in view, and the mouse, fingers and keys that move it.

import { set } from "../dom.js";
import { bounds } from "./layout.js";

const [LEAST_SCALE, MOST_SCALE] = [0.05, 50000];
/** A press that moves less than this many pixels is a click. */
const SLACK = 5;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Viewport {
  /** The place in the middle, and the pixels to a degree. */
  x = 0;
  y = 0;
  scale = 1;
  width = 0;
  height = 0;
  /** What it keeps in view when its size changes, until someone moves it. */
  #fitted = null;
  #pointers = new Map();
  #travelled = 0;

  constructor(surface, { onChange, onClick, onHover, onHome }) {
    this.onChange = onChange;
    const at = ({ clientX, clientY }) => {
      const { left, top } = surface.getBoundingClientRect();
      return { x: clientX - left, y: clientY - top };
    };
    const lift = (event) => this.#pointers.delete(event.pointerId);
    set(surface, {
      onpointerdown: (event) => {
        if (event.button !== 0) return;
        if (!this.#pointers.size) this.#travelled = 0;
        this.#pointers.set(event.pointerId, at(event));
        surface.setPointerCapture(event.pointerId);
      },
      onpointermove: (event) =>
        this.#pointers.has(event.pointerId)
          ? this.#drag(event.pointerId, at(event))
          : onHover(at(event)),
      onpointerup: lift,
      onpointercancel: lift,
      onpointerleave: () => onHover(null),
      onclick: (event) => this.#travelled < SLACK && onClick(at(event)),
      onkeydown: (event) => {
        if (event.ctrlKey || event.metaKey || event.altKey) return;
        if (event.key in ARROWS) this.pan(...ARROWS[event.key].map((way) => way * 60));
        else if (["+", "=", "-"].includes(event.key)) this.zoom(event.key === "-" ? 1 / 1.5 : 1.5);
        else if (event.key === "0") onHome();
        else return;
        event.preventDefault();
      },
    });
    const turn = (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), at(event));
    };
    surface.addEventListener("wheel", turn, { passive: false });
    new ResizeObserver(([{ contentRect }]) => {
      [this.width, this.height] = [contentRect.width, contentRect.height];
      if (this.#fitted) this.fit(this.#fitted);
      else onChange();
    }).observe(surface);
  }

  /** Where on the screen a place or a node is. */
  project({ x, y, shift = { x: 0, y: 0 } }) {
    return {
      x: (x - this.x) * this.scale + this.width / 2 + shift.x,
      y: (y - this.y) * this.scale + this.height / 2 + shift.y,
    };
  }

  /** Whether the box round two points on the screen is partly in view. */
  shows(one, other = one) {
    const overlaps = (axis, size) =>
      Math.max(one[axis], other[axis]) > -20 && Math.min(one[axis], other[axis]) < size + 20;
    return overlaps("x", this.width) && overlaps("y", this.height);
  }

  fit(points) {
    if (!points.length) return;
    const { left, right, top, bottom } = bounds(points);
    const [across, down] = [this.width - Math.min(150, this.width / 4), this.height - 120];
    const scale = Math.min(across / (right - left), down / (bottom - top));
    if (Number.isFinite(scale)) this.scale = Math.max(LEAST_SCALE, Math.min(MOST_SCALE, scale));
    [this.x, this.y, this.#fitted] = [(left + right) / 2, (top + bottom) / 2, points];
    this.onChange();
  }

  pan(right, down) {
    [this.x, this.y] = [this.x - right / this.scale, this.y - down / this.scale];
    this.#fitted = null;
    this.onChange();
  }

  zoom(factor, about = { x: this.width / 2, y: this.height / 2 }) {
    const [right, down] = [about.x - this.width / 2, about.y - this.height / 2];
    this.pan(-right, -down);
    this.scale = Math.max(LEAST_SCALE, Math.min(MOST_SCALE, this.scale * factor));
    this.pan(right, down);
  }

  #drag(pointer, to) {
    const from = this.#pointers.get(pointer);
    const other = [...this.#pointers].find(([each]) => each !== pointer)?.[1];
    const apart = (one, another) => Math.hypot(one.x - another.x, one.y - another.y);
    this.#pointers.set(pointer, to);
    this.#travelled += apart(from, to);
    if (other) this.zoom(apart(to, other) / (apart(from, other) || 1), other);
    else this.pan(to.x - from.x, to.y - from.y);
  }
}
