// A circuit's counters on this domain's switches, and the rates that they come to.

import { call, repeat } from "../api.js";
import { html, refill } from "../dom.js";
import * as format from "../format.js";
import { aside, empty, problem, table } from "../widgets.js";

/** `current` gives the reservation as it stands. */
export function traffic(current, session, signal) {
  const node = html("div.traffic");
  let before = null;
  const look = async () => {
    const { id, state } = current();
    if (state !== "active") {
      before = null;
      return empty("The circuit is not up.", "Its switches count only while it is.");
    }
    const [{ nodes }, time] = [await call("traffic", { id }, signal), performance.now() / 1000];
    const [counted, earlier] = [nodes.filter(({ counters }) => counters), before];
    before = { time, counted };
    const way =
      (side) =>
      ({ node, counters }) => {
        const then = earlier?.counted.find((each) => each.node === node)?.counters.bytes[side];
        const rate = (8 * (counters.bytes[side] - then)) / (time - earlier?.time);
        return [
          format.bytes(counters.bytes[side]),
          rate >= 0 && `, ${format.bandwidth(Math.round(rate))} now`,
          aside(format.count(counters.packets[side], "packet")),
        ];
      };
    const columns = {
      Node: (each) => each.node,
      Forward: way(0),
      Back: way(1),
      "Over the rate": ({ counters: { excess_packets: excess } }) =>
        format.count(excess[0] + excess[1], "packet"),
    };
    const why = nodes.length
      ? `Its switches in ${session.domain} do not count. Simulated ones carry no packets.`
      : `It does not cross ${session.domain}. Each domain's console shows its own.`;
    return table(columns, counted, empty("There are no counters.", why));
  };
  const refresh = async () => refill(node, await look());
  repeat({ signal, pause: 2, onError: (error) => refill(node, problem(error)) }, refresh);
  return node;
}
