// The frame round every page: who is signed in, the menu, and which page the address names.

import { call, enter, leave, setClock } from "./api.js";
import { fill, html } from "./dom.js";
import * as format from "./format.js";
import { operationsPage } from "./operations/tabs.js";
import { accountPage, signInPage } from "./pages/account.js";
import { bookPage } from "./pages/book.js";
import { linkPage } from "./pages/link.js";
import { linksPage } from "./pages/links.js";
import { mapPage } from "./pages/map.js";
import { reservationPage } from "./pages/reservation.js";
import { reservationsPage } from "./pages/reservations.js";
import { address, announce, button, empty, heading, problem } from "./widgets.js";

/** A page with `under` has no entry in the menu, and lights that one's. */
const PAGES = new Map(
  Object.entries({
    map: { show: mapPage },
    book: { show: bookPage, needs: "book" },
    reservations: { show: reservationsPage },
    reservation: { show: reservationPage, under: "reservations" },
    links: { show: linksPage },
    link: { show: linkPage, under: "links" },
    operations: { show: operationsPage, needs: "survey" },
    account: { show: accountPage, under: "account" },
  }),
);

const TIMES = `Times in ${format.ZONE}`;

const [frame, toasts] = [html("div.frame"), html("div.toasts", { role: "status" })];
let visit = new AbortController();

function readAddress() {
  const [path, ...query] = location.hash.replace(/^#\/?/, "").split("?");
  const [name, argument = ""] = path.split("/");
  const page = { name: name || "map", query: new URLSearchParams(query.join("?")) };
  try {
    return { ...page, argument: decodeURIComponent(argument) };
  } catch {
    return { ...page, argument };
  }
}

function banner(session, current, main) {
  const entry = ([name, { needs, under }]) =>
    !under &&
    (!needs || session.may[needs]) &&
    html(
      "a",
      { href: address(name), "aria-current": name === current && "page" },
      format.capital(name),
    );
  const signOut = () =>
    leave().then(route, (error) => announce(`Not signed out: ${error.message}`));
  return html(
    "header.banner",
    button("Skip to the content", () => main.focus(), "skip"),
    html(
      "a.brand",
      { href: address("map") },
      html("img", { src: "icon.svg", alt: "" }),
      session.domain,
    ),
    html("nav", { "aria-label": "Pages" }, [...PAGES].map(entry)),
    html(
      "div.viewer",
      html("span.zone", TIMES),
      html("a", { href: address("account"), title: `Your role is ${session.role}` }, session.name),
      button("Sign out", signOut, "quiet"),
    ),
  );
}

function missingPage({ main }) {
  const home = html("a", { href: address("map") }, "Go to the map");
  fill(main, heading("Not found"), empty("The console has no such page.", home));
}

/** Spends a one-time link, and keeps it out of the browser's history. */
async function useLink(link) {
  history.replaceState(null, "", address("map"));
  await enter("sign-in", { link });
}

async function route() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const main = html("main", { tabindex: -1 }, html("p.loading", "Loading…"));
  for (const box of document.querySelectorAll("dialog")) box.close();
  let refusal;
  try {
    const asked = readAddress();
    if (asked.name === "enter") await useLink(asked.argument).catch((error) => (refusal = error));
    const session = await call("session", {}, signal);
    setClock(format.seconds(session.now));
    const { name, argument, query } = readAddress();
    const page = PAGES.get(name) ?? { show: missingPage };
    document.title = `${format.capital(name)} · ${session.domain} · idc-mesh`;
    fill(frame, banner(session, page.under ?? name, main), main, html("footer.zone", TIMES));
    main.focus();
    scrollTo(0, 0);
    if (refusal) announce(`Still signed in as ${session.name}: ${refusal.message}`);
    await page.show({ main, session, argument, query, signal });
  } catch (error) {
    if (signal.aborted) return;
    if (!main.isConnected) fill(frame, main);
    if (error.code === "SIGNED_OUT")
      signInPage({ main, domain: error.domain, refusal, then: route });
    else fill(main, problem(error, button("Try again", route)));
  }
}

document.body.append(frame, toasts);
addEventListener("hashchange", route);
addEventListener("signed-out", route);
route();
