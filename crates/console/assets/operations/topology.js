// Adds, changes and removes nodes, links and ports, showing whom each edit affects before it applies.

import { call } from "../api.js";
import { fill, html, refill } from "../dom.js";
import * as format from "../format.js";
import { askWithPreview, field, filters } from "../forms.js";
import {
  announce,
  aside,
  button,
  empty,
  notice,
  problem,
  reservationLink,
  table,
} from "../widgets.js";

const PORT = { required: true, placeholder: "node:port" };
const SWITCHING = { "": "Ethernet", mpls: "MPLS", wavelength: "Wavelengths" };
const SHARED = {
  capacity: ["Capacity", { placeholder: "100G" }],
  vlans: ["VLANs", { placeholder: "2-4094" }],
  metric: ["Metric", { placeholder: "1", inputmode: "numeric" }],
  delay: ["Delay", { placeholder: "0ms" }],
};
const RARE = {
  reservable: ["Reservable share", { placeholder: "100%" }],
  risk_groups: ["Risk groups"],
  admin_groups: ["Administrative groups"],
  switching: ["Switching", { options: SWITCHING }],
  channels: ["Channels", { hint: "For wavelengths, such as 1-80" }],
  channel_rate: ["Channel rate"],
  length: ["Length of fibre"],
};

/** For each kind of table: its columns, and the keys that its form has in front and folded away. */
const KINDS = {
  node: {
    columns: {
      Name: (row) => html("strong", row.name),
      Place: (row) => (row.latitude ? `${row.latitude}, ${row.longitude}` : "none"),
      Switch: (row) => (row.switch ? html("code", row.switch) : "simulated"),
    },
    usual: { name: ["Name", { required: true }], latitude: ["Latitude"], longitude: ["Longitude"] },
    rare: {
      vlan_translation: ["Translates VLANs", { options: { "": "Yes", false: "No" } }],
      vlan_scope: ["A VLAN is taken on", { options: { "": "One port", node: "The whole node" } }],
      switch: ["Switch", { hint: "As in topology.toml" }],
      router_id: ["Router id"],
      transponders: ["Transponders"],
    },
  },
  link: {
    columns: {
      Ends: (row) => [html("strong", `${row.a} – ${row.z}`), aside(row.over && `over ${row.over}`)],
      Capacity: (row) => row.capacity ?? (row.channels ? `channels ${row.channels}` : "from OSPF"),
      Metric: (row) => row.metric ?? "1",
      Delay: (row) => row.delay ?? "0ms",
    },
    usual: { a: ["One end", PORT], z: ["The other end", PORT], ...SHARED },
    rare: {
      ...RARE,
      over: ["Lit on demand over", { hint: "Two ports for wavelengths: node:port, node:port" }],
    },
  },
  port: {
    columns: {
      Name: (row) => html("strong", row.name),
      Kind: (row) => (row.remote ? `Border to ${row.remote}` : "Endpoint"),
      Capacity: (row) => row.capacity ?? (row.channels ? `channels ${row.channels}` : "wavelengths"),
    },
    usual: {
      name: ["Name", PORT],
      remote: ["Remote port", { hint: "For a border: domain:node:port" }],
      ...SHARED,
    },
    rare: { site: ["Site"], urn: ["URN"], ...RARE },
  },
};

function review({ removed, warnings, misfits, misfit_count: count }) {
  const list = (items) =>
    html(
      "ul",
      items.slice(0, 50).map((item) => html("li", item)),
    );
  const columns = {
    Reservation: (each) => reservationLink(each.reservation),
    Owner: (each) => each.owner,
    Why: (each) => each.reason,
  };
  const stay = html("p", "They stay booked until someone modifies or cancels them.");
  return [
    removed.length > 0 &&
      notice(
        "warning",
        `It also removes ${format.count(removed.length, "other thing")}`,
        list(removed),
      ),
    warnings.length > 0 && notice("warning", "Worth a look", list(warnings)),
    count
      ? [
          notice("warning", `${format.count(count, "reservation")} would no longer fit`, stay),
          table(columns, misfits.slice(0, 200)),
        ]
      : notice("good", "Every reservation still fits"),
  ];
}

export function topologyTab({ content, query, signal }) {
  const results = html("div.stack");
  /** What the tables were read from. An edit of anything older is refused. */
  let version;

  const propose = (edit, options, ...fields) => {
    const base = { ...edit, version };
    const send = (values, trial) =>
      call("edit-topology", { ...base, trial, values: fields.length ? values : null }).catch(
        (error) => {
          if (error.code === "CONFLICT") bar.refresh();
          throw error;
        },
      );
    const apply = async (values) => {
      await send(values, false);
      announce("The topology is in force.");
      await bar.refresh();
    };
    askWithPreview(
      { ...options, preview: (values) => send(values, true).then(review), apply },
      fields,
    );
  };
  const edit = (kind, row = {}) => {
    const name = row.name ?? row.a;
    const inputs = (keys) =>
      html(
        "div.pairs",
        Object.entries(keys).map(([key, [label, rest]]) =>
          field(key, label, { ...rest, value: row[key] }),
        ),
      );
    const more = html("details", html("summary", "More"), inputs(KINDS[kind].rare));
    const title = name ? `Edit the ${kind} ${name}` : `Add a ${kind}`;
    propose({ kind, name }, { title, action: "Apply" }, inputs(KINDS[kind].usual), more);
  };
  const remove = (kind, name) =>
    propose(
      { kind, name },
      { title: `Remove the ${kind} ${name}?`, action: "Remove", kind: "danger", isAtOnce: true },
    );

  const section = (kind, { rows, count }, search) => {
    const actions = (row) =>
      html(
        "div.actions",
        button("Edit", () => edit(kind, row)),
        button("Remove", () => remove(kind, row.name ?? row.a), "wary"),
      );
    const none = empty(search ? `No ${kind} matches.` : `This domain has no ${kind}s yet.`);
    return html(
      "section.card",
      html(
        "div.heading",
        html("h2", `${format.capital(kind)}s`),
        button(`Add a ${kind}`, () => edit(kind)),
      ),
      table({ ...KINDS[kind].columns, Actions: actions }, rows, none),
      count > rows.length &&
        aside(`The first ${rows.length} of ${format.number(count)}. Search for others.`),
    );
  };
  const show = (answer, { search }) => {
    // The buttons hold their rows' values, so they are made anew even if they look the same.
    if (version !== answer.version) fill(results);
    version = answer.version;
    refill(
      results,
      Object.keys(KINDS).map((kind) => section(kind, answer[kind], search)),
    );
  };
  const onError = (error) => {
    bar.node.hidden = error.code === "PERMISSION_DENIED";
    fill(results, problem(error));
  };
  const search = field("search", "Search", {
    type: "search",
    placeholder: "Node or port",
    value: query.get("search"),
  });
  const bar = filters(
    { signal, load: (values) => call("topology", values, signal), show, onError },
    search,
  );
  fill(content, bar.node, results);
  return bar.refresh();
}
