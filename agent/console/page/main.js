// The frame around the views, and the loop that refreshes them.
//
// A view is made by a function of the `app` below, and has `load()`, which is called each second,
// `render()`, and perhaps `close()`.
import * as api from "./api.js";
import {deviceView} from "./device.js";
import {h, patch} from "./dom.js";
import {eventsView} from "./events.js";
import * as format from "./format.js";
import {linksView} from "./links.js";
import {loginView} from "./login.js";
import {overviewView} from "./overview.js";
import {deviceLink, empty, notice, statusTone} from "./parts.js";

const PAGES = [
  {path: "", title: "Overview", make: overviewView},
  {path: "links", title: "Links", make: linksView},
  {path: "events", title: "Events", make: eventsView},
];

const app = {status: null, session: null, draw, refresh};
let view = null;
let login = null;
let failure = null;
let timer = null;
let round = 0;

function navigate() {
  if (view && view.close) {
    view.close();
  }
  const [path = "", name] = location.hash.slice(2).split("/").map(decodeURIComponent);
  const page = PAGES.find(each => each.path === path) || PAGES[0];
  view = path === "devices" && name ? deviceView(app, name) : page.make(app);
  failure = null;
  window.scrollTo(0, 0);
  refresh();
}

async function refresh() {
  clearTimeout(timer);
  const thisRound = ++round;
  let outcome = null;
  try {
    app.session = app.session || await api.get("session");
    app.status = await api.get("status");
    await view.load();
  } catch (error) {
    outcome = error;
  }
  if (thisRound !== round) {
    return;
  }
  failure = outcome;
  if (failure && failure.status !== 404) {
    app.session = null; // the agent may restart with another configuration
  }
  login = failure && failure.status === 401 ? login || loginView(app) : null;
  draw();
  if (!login && !document.hidden) {
    timer = setTimeout(refresh, 1000);
  }
}

function draw() {
  const agent = app.status && !login && app.status.agent;
  document.title = agent ? `${agent} · fieldferry` : "fieldferry";
  patch(document.getElementById("app"), login ? login.render() : [sidebar(), content()]);
}

function content() {
  const gone = failure && failure.status === 404;
  const stale = failure && !gone && app.status;
  return h("main", {"data-key": location.hash},
    h("", {role: "alert"}, failure && notice("bad", `${format.sentence(failure.message)}. `,
      stale && `The data shown is from ${format.moment(app.status.ts)}.`)),
    !gone && h(`.view.${stale ? "stale" : ""}`, null,
      (app.status && view.render()) || (!failure && empty("Loading…"))));
}

function sidebar() {
  const {devices = [], alarms = [], agent, version} = app.status || {};
  const raised = alarms.filter(alarm => alarm.active).length;
  const here = location.hash || "#/";
  const link = (href, ...content) =>
    h("a", {href, "aria-current": href === here && "page"}, content);
  return h("aside", null,
    h("a.brand", {href: "#/"}, h("img", {src: "logo.svg", alt: ""}),
      h("", null, h("strong", null, "fieldferry"), h("small", null, agent))),
    h("nav.pages", {"aria-label": "Pages"}, PAGES.map(page => link(`#/${page.path}`, page.title,
      page.path === "events" && raised > 0 && h("span.count", {title: "Active alarms"}, raised)))),
    h("nav.devices", {"aria-label": "Devices"}, h("h2", null, "Devices"), devices.map(device =>
      link(deviceLink(device.name), h(`span.dot.${statusTone(device)}`), device.name))),
    h("footer", null, h("small", null, version && `version ${version}`), access()));
}

function access() {
  if (!app.session) {
    return null;
  }
  return app.session.writable
    ? h("button", {onclick: () => api.logOut().then(refresh, refresh)}, "Log out")
    : h("span", {title: "To send commands, set a console password"}, "Read-only");
}

window.addEventListener("hashchange", navigate);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
navigate();
