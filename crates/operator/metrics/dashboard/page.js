// Asks the server for its counters every second, and turns their differences into rates.
/* global byId, count, size, percent, duration, sum, Chart, SPANS, showAdvice, showReasons, showZones, showServers, showFleet, showDetours, showProcesses */

/**
 * @typedef {object} Zone
 * @property {string} name
 * @property {number} hits
 * @property {number} misses
 * @property {number} hit_bytes
 * @property {number} miss_bytes
 * @property {Record<string, number>} reasons
 * @property {Record<string, number>} evictions
 * @property {number} entries
 * @property {number} bytes
 * @property {number | null} max_size
 * @property {number} nodes
 * @property {number} max_nodes
 * @property {boolean} cold
 * @property {boolean} loading
 * @property {number} loader_files
 * @property {{path: string, state: string, entries: number, bytes: number, max_size: number}[]} disks
 *
 * @typedef {object} Fleet
 * @property {string} name
 * @property {string} group
 * @property {boolean} connected
 * @property {boolean} serving
 * @property {string | null} error
 * @property {number} lag
 * @property {number} queued
 * @property {{name: string, version: string, lag: number, hit_ratio: number | null, live: boolean, silence: number}[]} instances
 *
 * @typedef {object} Server
 * @property {string} upstream
 * @property {string} server
 * @property {string} state
 * @property {number} passed
 * @property {number} failed
 * @property {string | null} last_failure
 *
 * @typedef {object} Sample
 * @property {string} version
 * @property {number} now
 * @property {number} started
 * @property {number} connections
 * @property {number} respawns
 * @property {{role: string, pid: number, started: number, draining: boolean}[]} processes
 * @property {Zone[]} zones
 * @property {Server[]} servers
 * @property {Fleet | null} fleet
 * @property {{upstream: string, counts: Record<string, number>}[]} detours
 * @property {boolean} [resumed] The request before this one failed.
 */

const INTERVAL_MS = 1000;
const TIMEOUT_MS = 4000;
const FOR_ROOM = ["max_size", "min_free", "zone_full"];

const [ratio, traffic, saved, disk, evictions] = ["ratio", "traffic", "saved", "disk", "evictions"].map((id) => new Chart(id));
const chooser = /** @type {HTMLSelectElement} */ (byId("zone"));
/** @type {Sample[]} */
let samples = [];

/** @param {Sample} sample */
function chosen(sample) {
  return sample.zones.filter((zone) => chooser.selectedIndex <= 0 || zone.name === chooser.value);
}

/**
 * A figure at each sample, over the chosen zones.
 * @param {(zone: Zone) => number} figure
 */
function levels(figure) {
  return samples.map((sample) => sum(chosen(sample).map(figure)));
}

/**
 * A counter's growth per second at each sample. Unknown across an outage or a restart.
 * @param {(zone: Zone) => number} counter
 */
function rates(counter) {
  return levels(counter).map((level, at, all) => {
    const known = at > 0 && !samples[at].resumed && level >= all[at - 1];
    return known ? (level - all[at - 1]) / (samples[at].now - samples[at - 1].now) : NaN;
  });
}

/** @param {(cause: string) => boolean} wanted */
function evicted(wanted) {
  return (/** @type {Zone} */ zone) => sum(Object.entries(zone.evictions).map(([cause, times]) => (wanted(cause) ? times : 0)));
}

/** @param {Sample} latest */
function showCharts(latest) {
  const times = samples.map((sample) => sample.now);
  /** @param {(zone: Zone) => number} figure */
  const total = (figure) => sum(chosen(latest).map(figure));
  const [hits, misses] = [rates((zone) => zone.hits), rates((zone) => zone.misses)];
  const requests = total((zone) => zone.hits + zone.misses);
  const perSecond = sum([hits, misses].map((values) => values[values.length - 1]));
  const savedBytes = total((zone) => zone.hit_bytes);
  const savedShare = savedBytes / total((zone) => zone.hit_bytes + zone.miss_bytes);
  const maxSize = total((zone) => zone.max_size ?? NaN) || undefined;

  ratio.show({
    figure: percent(total((zone) => zone.hits) / requests),
    caption: `of ${count(requests)} requests`,
    times,
    series: [{ name: "now", colour: "cache", values: hits.map((hit, at) => hit / (hit + misses[at])) }],
    format: percent,
    top: 1,
  });
  traffic.show({
    figure: Number.isNaN(perSecond) ? "–" : count(perSecond),
    caption: "requests a second",
    times,
    series: [
      { name: "cache", colour: "cache", values: hits },
      { name: "origin", colour: "origin", values: misses },
    ],
    format: (rate) => `${count(rate)}/s`,
  });
  saved.show({
    figure: size(savedBytes),
    caption: Number.isNaN(savedShare) ? "nothing sent yet" : `${percent(savedShare)} of all bytes sent`,
    times,
    series: [
      { name: "saved", colour: "cache", values: rates((zone) => zone.hit_bytes) },
      { name: "fetched", colour: "origin", values: rates((zone) => zone.miss_bytes) },
    ],
    format: (rate) => `${size(rate)}/s`,
    binary: true,
  });
  disk.show({
    figure: size(total((zone) => zone.bytes)),
    caption: maxSize ? `${percent(total((zone) => zone.bytes) / maxSize)} of ${size(maxSize)}` : "no max_size",
    times,
    series: [{ name: `${count(total((zone) => zone.entries))} entries in`, colour: "disk", values: levels((zone) => zone.bytes) }],
    format: size,
    binary: true,
    top: maxSize,
    limit: maxSize ? "max_size" : undefined,
  });
  evictions.show({
    figure: count(total(evicted(() => true))),
    caption: "entries removed",
    times,
    series: [
      { name: "for room", colour: "origin", values: rates(evicted((cause) => FOR_ROOM.includes(cause))) },
      { name: "inactive", colour: "disk", values: rates(evicted((cause) => cause === "inactive")) },
      { name: "other", colour: "other", values: rates(evicted((cause) => ![...FOR_ROOM, "inactive"].includes(cause))) },
    ],
    format: (rate) => `${count(rate)}/s`,
  });
}

/** @param {string[]} names */
function offerZones(names) {
  const offered = [...chooser.options].slice(1).map((option) => option.value);
  if (JSON.stringify(offered) === JSON.stringify(names)) return;
  const current = chooser.value;
  chooser.replaceChildren(new Option("All zones", ""), ...names.map((name) => new Option(name, name, false, name === current)));
  chooser.hidden = names.length < 2;
}

function show() {
  const latest = samples[samples.length - 1];
  /** @type {(number: number, noun: string) => string} */
  const some = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
  const facts = [latest.version, `up ${duration(latest.now - latest.started)}`, some(latest.connections, "connection")];
  if (latest.respawns) facts.push(some(latest.respawns, "respawn"));
  byId("about").textContent = facts.join(" · ");
  offerZones(latest.zones.map((zone) => zone.name));
  showCharts(latest);
  advise();
  showReasons(chosen(latest));
  showZones(latest.zones);
  showServers(latest.servers);
  showFleet(latest.fleet);
  showDetours(latest);
  showProcesses(latest);
}

/** @param {string} problem Empty when there is none. */
function showState(problem) {
  const last = samples.at(-1);
  const since = last ? ` These figures are from ${new Date(last.now * 1000).toLocaleTimeString()}.` : "";
  const notice = problem && `The server is unreachable: ${problem}.${since} Trying again every second.`;
  // Set only when it changes, or a screen reader would repeat it.
  if (byId("notice").textContent !== notice) byId("notice").textContent = notice;
  byId("notice").hidden = !problem;
  byId("state").textContent = problem ? "Unreachable" : "Live";
  document.body.classList.toggle("down", Boolean(problem));
  document.title = problem ? "Unreachable · cache-master" : "cache-master";
}

/**
 * @template Answer
 * @param {string} query
 * @returns {Promise<Answer | string>} The answer, or what went wrong.
 */
async function ask(query) {
  try {
    // Built from its parts, since `fetch` refuses an address with a password in it.
    const response = await fetch(`${location.origin}${location.pathname}?${query}`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return response.ok ? await response.json() : `the answer was status ${response.status}`;
  } catch {
    return "no answer came";
  }
}

/** Of the chosen zone, or else of the one with the most requests. */
async function advise() {
  const latest = samples[samples.length - 1];
  const [zone] = chosen(latest).sort((one, other) => other.hits + other.misses - one.hits - one.misses);
  byId("advice").hidden = !zone;
  if (!zone) return;
  /** @type {Advice | null | string} */
  const answer = await ask(`advice=${latest.zones.indexOf(zone)}`);
  if (typeof answer !== "string") showAdvice(zone.name, answer);
}

async function poll(resumed = false) {
  /** @type {Sample | string} */
  const answer = await ask("data");
  const failed = typeof answer === "string";
  setTimeout(poll, INTERVAL_MS, failed);
  showState(failed ? answer : "");
  if (failed) return;
  const recent = samples.filter(({ now }) => now < answer.now && answer.now - now <= Math.max(...SPANS));
  samples = [...recent, { ...answer, resumed }];
  show();
}

chooser.onchange = show;
poll();
