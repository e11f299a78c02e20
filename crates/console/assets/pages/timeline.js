// Shows the start times at which a request fits, and lets one be picked.

import { call, now } from "../api.js";
import { HORIZONS, timeChart } from "../chart.js";
import { debounced, fill, html, svg } from "../dom.js";
import * as format from "../format.js";
import { field } from "../forms.js";
import { aside, button, empty } from "../widgets.js";

const MOST_OFFERED = 6;

function drawing(answer, chosen, onPick) {
  const [start, end] = [answer.first, answer.last].map(format.seconds);
  const slots = answer.slots.map((slot) =>
    [slot.earliest_start, slot.latest_start].map(format.seconds),
  );
  // The search may begin a moment after the period does.
  const isNow = (time) => !answer.from && time - start < 5;
  const pick = (time) => onPick(isNow(time) ? "" : time);
  const pickNearest = (time) => {
    const round = Math.round(time / 900) * 900;
    const fitting = slots.map(([first, last]) => Math.min(Math.max(round, first), last));
    const [nearest] = fitting.sort((one, other) => Math.abs(one - time) - Math.abs(other - time));
    if (nearest) pick(nearest);
  };
  const description = "The start times that fit, which are listed below";
  const chart = timeChart({ start, end, height: 44, description, onPick: pickNearest }, (x) => [
    svg("rect.no-room", { x: x(start), y: 10, width: x(end) - x(start), height: 28 }),
    slots.map(([first, last]) => {
      const width = Math.max(3, x(last) - x(first));
      return [
        svg("rect.fits", { x: x(first), y: 6, width, height: 36, rx: 3 }),
        width > 50 && svg("text.on-bar", { x: x(first) + 12, y: 28 }, "✓ fits"),
      ];
    }),
    svg("path.marker", { d: `M${x(chosen ?? start) + 1} 0v46` }),
  ]);
  const offer = ([first, last]) => {
    const from = isNow(first) ? "Now" : format.time(first);
    const text =
      last >= end ? `${from} or later` : first === last ? from : `${from} to ${format.time(last)}`;
    return button(text, () => pick(first));
  };
  const offers = html(
    "div.actions",
    html("span.aside", "Start"),
    slots.slice(0, MOST_OFFERED).map(offer),
  );
  const none = aside("It fits at no time in this period. Ask for less, or look further ahead.");
  return [chart, slots.length ? offers : none];
}

/** `read` gives the request as it stands. `onPick` is given a start, or "" for now. */
export function timeline({ read, onPick, signal }) {
  const content = html("div.timeline", { "aria-live": "polite" });
  const horizon = field("horizon", "Look ahead", { options: HORIZONS, oninput: () => refresh() });
  let latest = 0;
  const look = async () => {
    const request = read();
    if (
      !request.from ||
      !request.to ||
      !request.duration ||
      !(request.bandwidth || request.wavelengths)
    ) {
      return empty(
        "Fill in both ends, a bandwidth and a duration.",
        "The times that fit then show here.",
      );
    }
    if (request.duration.trim().toLowerCase() === "never") {
      return aside(
        "A circuit with no end has no timeline. If it is refused, you are offered a start that fits.",
      );
    }
    const span = Number(horizon.querySelector("select").value);
    const chosen = request.start ? format.seconds(request.start) : null;
    // A start that is far off is shown in the middle of the period, and otherwise that begins now.
    const from = chosen > now() + span ? Math.round(chosen - span / 2) : "";
    const asked = { ...request, start: from && format.iso(from), horizon: `${span}s` };
    return drawing({ ...(await call("slots", asked, signal)), from }, chosen, onPick);
  };
  const refresh = async () => {
    const own = ++latest;
    const shown = await look().catch((error) =>
      empty("There is no timeline yet.", format.inZone(error.message)),
    );
    if (own === latest) fill(content, shown);
  };
  const node = html(
    "section.card",
    html("div.heading", html("h2", "When it fits"), horizon),
    content,
  );
  return { node, refresh, refreshSoon: debounced(400, refresh) };
}
