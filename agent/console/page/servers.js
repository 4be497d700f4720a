import {h} from "./dom.js";
import * as format from "./format.js";
import {badge, empty, facts, notice} from "./parts.js";

/** A Modbus server's counters and clients. */
export function serverCard(server, now) {
  const last = server.last_exception;
  const state = server.polled ? "polled" : "open";
  return h("section.card.link.server", {"data-key": `server ${server.name}`},
    h("header", null,
      h("", null, h("h2", null, `Modbus server ${server.name}`),
        h("p.muted", null, `${server.kind} ${server.where} · address ${server.address}`)),
      server.open ? badge("good", state) : badge("bad", "closed")),
    facts([["Requests", server.requests], ["Commands", server.commands],
      ["Exceptions", server.exceptions], ["Bad frames", server.bad_frames]]
      .map(([name, number]) => [name, format.count(number)])),
    server.problem && notice("bad", format.sentence(server.problem)),
    server.denied > 0 &&
      notice("warn", `${format.plural(server.denied, "connection")} came from outside "allow".`),
    last && notice("plain",
      `Exception ${last.code}, ${format.elapsed(last.ts, now)} ago: ${last.message}`),
    server.peers && server.open && clientTable(server.peers, now));
}

function clientTable(clients, now) {
  const row = (cell, texts) => h("tr", null, texts.map(text => h(cell, null, text)));
  return clients.length === 0 ? empty("No client is connected.") : h("table", null,
    row("th", ["Client", "Connected for", "Requests"]),
    clients.map(({peer, since, requests}) =>
      row("td", [peer, format.elapsed(since, now), format.count(requests)])));
}
