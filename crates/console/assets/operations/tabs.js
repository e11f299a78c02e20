// The pages about running the domain, and the tabs between them.

import { fill, html } from "../dom.js";
import * as format from "../format.js";
import { address, empty, heading } from "../widgets.js";
import { auditTab, usageTab } from "./accounts.js";
import { devicesTab, peersTab } from "./health.js";
import { outagesTab } from "./outages.js";
import { topologyTab } from "./topology.js";

/** `needs` only hides a tab. It is the controller that refuses whoever goes there anyway. */
const TABS = [
  { name: "peers", show: peersTab, needs: "survey" },
  { name: "devices", show: devicesTab, needs: "survey" },
  { name: "outages", show: outagesTab, needs: "survey" },
  { name: "usage", show: usageTab, needs: "survey" },
  { name: "audit", show: auditTab, needs: "audit" },
  { name: "topology", show: topologyTab, needs: "edit" },
];

export function operationsPage({ main, argument, ...context }) {
  const current = TABS.find(({ name }) => name === (argument || "peers"));
  const tab = (each) =>
    html(
      "a",
      { href: address("operations", each.name), "aria-current": each === current && "page" },
      format.capital(each.name),
    );
  const tabs = TABS.filter(({ needs }) => context.session.may[needs]).map(tab);
  const content = html("div.stack");
  fill(
    main,
    heading("Operations"),
    tabs.length > 0 && html("nav.tabs", { "aria-label": "Operations" }, tabs),
    content,
  );
  return current
    ? current.show({ content, ...context })
    : fill(content, empty("There is no such tab."));
}
