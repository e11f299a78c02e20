// Every link and endpoint that the viewer knows of, the fullest first.

import { now } from "../api.js";
import { fill, html } from "../dom.js";
import * as format from "../format.js";
import { field } from "../forms.js";
import { loadNetwork } from "../map/network.js";
import { level } from "../map/view.js";
import { address, aside, badge, empty, heading, table } from "../widgets.js";
import { KINDS, capacity } from "./link.js";

const MOST_LISTED = 200;
const ROUNDED = "More may be booked than you can see: domains round down what they advertise.";

export async function linksPage({ main, session, signal }) {
  const [network, time] = [await loadNetwork(session, signal), now()];
  const all = [...network.links, ...network.endpoints].map((link) => ({
    link,
    use: network.use(link, time),
  }));
  const isOwn = ({ link }) =>
    link.ports.some((port) => format.parts(port).domain === session.domain);
  all.sort((one, other) => other.use - one.use || isOwn(other) - isOwn(one));
  const meter = (use) => html(`progress.${level(use)}`, { value: use, "aria-hidden": "true" });
  const columns = {
    Link: ({ link }) => [
      html("a", { href: address("link", link.key) }, link.name),
      link.ends && aside(link.ports.map((port) => format.parts(port).port).join(" – ")),
    ],
    Kind: ({ link }) => KINDS[link.kind],
    Capacity: ({ link }) => capacity(link),
    "Booked now": ({ link, use }) =>
      network.isOut(link, time)
        ? badge("out of service", "bad")
        : html("span.meter", meter(use), format.percent(use)),
  };
  const results = html("div");
  const show = (text) => {
    const wanted = text.trim().toLowerCase();
    const found = all.filter(({ link }) =>
      [link.name, ...link.ports].join("\n").toLowerCase().includes(wanted),
    );
    const none = empty(all.length ? "No link matches." : "No domain shows a link or an endpoint.");
    const more =
      found.length > MOST_LISTED &&
      `The first ${MOST_LISTED} of ${format.number(found.length)}. Search for others.`;
    fill(results, html("div.card", table(columns, found.slice(0, MOST_LISTED), none)), aside(more));
  };
  const oninput = ({ target }) => show(target.value);
  const search = field("search", "Search", {
    type: "search",
    placeholder: "Domain, node or port",
    oninput,
  });
  fill(main, heading("Links"), html("div.filters", search), results, aside(ROUNDED));
  show("");
}
