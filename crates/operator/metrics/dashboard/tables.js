// The parts that show the present only: miss reasons, zones, origins, the fleet and processes.
/* global byId, element, count, size, percent, duration, sum */
/* exported showReasons, showZones, showServers, showFleet, showDetours, showProcesses */

/** @type {Record<string, string>} */
const MEANINGS = {
  absent: "first request, or evicted",
  expired: "its lifetime was over",
  variant: "only other variants were stored",
  purged: "removed by a purge",
  damaged: "the file failed its checks",
  bypass: "proxy_cache_bypass matched",
  method: "not in proxy_cache_methods",
  "min-uses": "below proxy_cache_min_uses",
  "range-offset": "past proxy_cache_max_range_offset",
  "lock-timeout": "waited too long for another fetch",
  "no-cache-rule": "proxy_no_cache matched",
  authorization: "the request had credentials",
  "set-cookie": "the response set a cookie",
  "no-store": "Cache-Control forbids storing",
  private: "Cache-Control forbids sharing",
  "no-cache": "no validator to check it with",
  "no-lifetime": "no max-age or proxy_cache_valid",
  "zero-lifetime": "stale on arrival",
  vary: "Vary is * or malformed",
  "too-many-variants": "past proxy_cache_max_variants",
  status: "a status that is never stored",
  unbuffered: "buffering is off",
  "x-accel-redirect": "redirected by the origin",
  "head-too-large": "key and headers are too long",
  "no-room": "the disk or keys_zone was full",
  "disk-error": "the file could not be written",
  "origin-error": "the origin failed",
  superseded: "a later fetch was answered first",
  "out-of-touch": "purges of the fleet may have been missed",
};

/** @param {number} share */
function meter(share) {
  const filled = element("div", "");
  filled.style.width = `${Math.min(share, 1) * 100}%`;
  return element("div", "meter", filled);
}

/** @param {Zone[]} zones */
function showReasons(zones) {
  /** @type {Map<string, number>} */
  const totals = new Map();
  for (const [reason, times] of zones.flatMap((zone) => Object.entries(zone.reasons))) {
    totals.set(reason, (totals.get(reason) ?? 0) + times);
  }
  const all = sum([...totals.values()]);
  const top = [...totals].sort((one, other) => other[1] - one[1]).slice(0, 5);
  const rows = top.map(([reason, times]) =>
    element("li", "", element("code", "", reason), element("small", "", MEANINGS[reason] ?? ""), count(times), meter(times / all)),
  );
  byId("reasons").replaceChildren(...(rows.length ? rows : [element("li", "empty", "No misses yet.")]));
}

/**
 * A cell that can name its column, for a screen too narrow for the table's head.
 * @param {string} label
 * @param {string} className
 * @param {(Node | string)[]} children
 */
function labelled(label, className, ...children) {
  const cell = element("td", className, ...children);
  cell.dataset.label = label;
  return cell;
}

/** @param {Zone[]} zones */
function showZones(zones) {
  const rows = zones.map((zone) => {
    const disk = zone.max_size ? [`${size(zone.bytes)} of ${size(zone.max_size)}`, meter(zone.bytes / zone.max_size)] : [`${size(zone.bytes)}, no limit`];
    const loader = zone.loading ? `, loader at ${count(zone.loader_files)} files` : "";
    return element(
      "tr",
      "",
      element("td", "", zone.name),
      labelled("Hit ratio", "number", percent(zone.hits / (zone.hits + zone.misses))),
      labelled("Entries", "number", zone.entries.toLocaleString("en")),
      labelled("Disk", "", ...disk),
      labelled("Keys", "", `${count(zone.nodes)} of ${count(zone.max_nodes)}`, meter(zone.nodes / zone.max_nodes)),
      labelled("State", zone.cold ? "busy" : "", (zone.cold ? "cold" : "warm") + loader),
    );
  });
  byId("zones").replaceChildren(...rows);
  showDisks(zones);
}

/** @param {Zone[]} zones */
function showDisks(zones) {
  const rows = zones.flatMap((zone) =>
    zone.disks.map(({ path, state, entries, bytes, max_size }) =>
      element(
        "tr",
        "",
        element("td", "", path),
        labelled("Zone", "", zone.name),
        labelled("Entries", "number", entries.toLocaleString("en")),
        labelled("Size", "", `${size(bytes)} of ${size(max_size)}`, meter(bytes / max_size)),
        labelled("State", state === "up" ? "" : "busy", state),
      ),
    ),
  );
  byId("several").hidden = !rows.length;
  byId("disks").replaceChildren(...rows);
}

/** @param {Server[]} servers */
function showServers(servers) {
  byId("health").hidden = !servers.length;
  const rows = servers.map(({ upstream, server, state, passed, failed, last_failure }) =>
    element(
      "tr",
      "",
      element("td", "", server),
      labelled("Upstream", "prose", upstream),
      labelled("Passed", "number", count(passed)),
      labelled("Failed", "number", count(failed)),
      labelled("Last failure", "prose", last_failure ?? "–"),
      labelled("State", state === "healthy" ? "" : "busy", state),
    ),
  );
  byId("servers").replaceChildren(...rows);
}

/** @param {Fleet | null} fleet */
function showFleet(fleet) {
  byId("fleet").hidden = !fleet;
  if (!fleet) return;
  const contact = fleet.connected ? "connected" : `out of touch, and up to ${duration(fleet.lag)} behind (${fleet.error ?? "connecting"})`;
  const facts = [`${fleet.name} in group ${fleet.group}`, contact, `${count(fleet.queued)} queued`];
  if (!fleet.serving) facts.push("not serving stored entries");
  byId("contact").textContent = facts.join(" · ");
  byId("contact").className = fleet.connected && fleet.serving ? "" : "busy";
  const rows = fleet.instances.map(({ name, version, lag, hit_ratio, live, silence }) =>
    element(
      "tr",
      "",
      element("td", "", name),
      labelled("Version", "", version),
      labelled("Lag", "number", duration(Math.floor(lag))),
      labelled("Hit ratio", "number", percent(hit_ratio ?? NaN)),
      labelled("State", live ? "" : "busy", live ? "live" : `silent for ${duration(silence)}`),
    ),
  );
  byId("instances").replaceChildren(...rows);
}

/** @param {Sample} sample */
function showDetours({ detours }) {
  byId("detours").hidden = !detours.length;
  const columns = Object.entries({ followed: "Followed", declined: "Declined", endless: "Endless", resumed: "Resumed", failed: "Not resumed" });
  const rows = detours.map(({ upstream, counts }) =>
    element("tr", "", element("td", "", upstream), ...columns.map(([outcome, label]) => labelled(label, "number", count(counts[outcome])))),
  );
  byId("detour-rows").replaceChildren(...rows);
}

/** @param {Sample} sample */
function showProcesses({ processes, now }) {
  const rows = processes.map(({ role, pid, started, draining }) =>
    element(
      "tr",
      "",
      element("td", "", role),
      element("td", "number", String(pid)),
      element("td", "number", duration(now - started)),
      element("td", draining ? "busy" : "", draining ? "draining" : "running"),
    ),
  );
  byId("processes").replaceChildren(...rows);
}
