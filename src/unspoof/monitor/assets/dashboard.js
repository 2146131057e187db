// Asks the API once a second. Whatever comes from it is put into the page as text.
"use strict";

const STEP_MS = 1000, PATIENCE_MS = 5000, EVENTS = 20, STATES = 300;
const RANK = { spoofed: 0, suspect: 1, unverified: 2, clear: 3 };
const HEIGHT = { spoofed: 30, suspect: 21, clear: 12, unverified: 5 };
const SVG = "http://www.w3.org/2000/svg";
const byId = (id) => document.getElementById(id);
const drawn = new Map();
let chosen = null;

function make(tag, attributes = {}, ...children) {
  const node = tag.startsWith("svg:") ? document.createElementNS(SVG, tag.slice(4)) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// What has not changed is left alone, so that focus and selections survive.
function fill(id, children) {
  const text = children.map((child) => child.outerHTML ?? child).join("");
  if (drawn.get(id) !== text) byId(id).replaceChildren(...children);
  drawn.set(id, text);
}

const word = (look, text = look) => make("span", { class: `word ${look}` }, text);
const note = (text) => make("span", { class: "note" }, text);
const row = (...cells) => make("tr", {}, ...cells.map((cell) => make("td", {}, ...[cell].flat())));
const items = (texts) => texts.map((text) => make("li", {}, text));
const moment = (iso) => iso.slice(0, 19).replace("T", " ");
const milliseconds = (iso) => Date.parse(`${iso}Z`);
const place = (fix) => `${fix.lat_deg.toFixed(6)}, ${fix.lon_deg.toFixed(6)}, ${fix.height_m.toFixed(0)} m`;
const label = (site) => (site.reason === "no_data" ? "no data" : site.state);

async function ask(path, allowed = []) {
  const answer = await fetch(new URL(path, location.origin + location.pathname), { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!answer.ok && !allowed.includes(answer.status)) throw new Error(`status ${answer.status}`);
  const body = await answer.json();
  return answer.ok || body.problems ? body : null;
}

function showBanner(look, badge, headline, problems) {
  byId("banner").className = `verdict ${look}`;
  fill("overall", [badge]);
  fill("headline", [headline]);
  fill("health", items(problems));
  document.title = `${badge.toUpperCase()} · unspoof monitor`;
}

function showSites(sites, problems) {
  const counts = Map.groupBy(sites, label);
  const headline = [...counts].map(([state, own]) => `${own.length > 3 ? `${own.length} sites` : own.map((site) => site.name).join(", ")}: ${state}`);
  showBanner(sites[0].state, label(sites[0]), headline.join(". "), problems);
  fill("sites", sites.map((site) => {
    const giving = site.receivers.filter((own) => own.status !== "no data").length;
    const trouble = site.problems.length ? `, ${site.problems.length} problem${site.problems.length > 1 ? "s" : ""}` : "";
    return make("a", { class: site.state, href: `#${encodeURIComponent(site.name)}`, "aria-current": site.name === chosen },
      make("b", {}, site.name), word(site.state, label(site)), note(`${giving} of ${site.receivers.length} with data${trouble}`));
  }));
}

function receiverRow(own) {
  const data = own.status === "ok" ? "ok" : own.status === "no data"
    ? [word("unverified", "no data"), note(own.time_gps ? `since ${moment(own.time_gps)}` : "")]
    : word("suspect", `clock ${own.clock_apart_s.toFixed(0)} s apart`);
  const positions = [["trusted", own.trusted_position], ["spoofed", own.false_position]]
    .filter(([, fix]) => fix).map(([look, fix]) => make("div", {}, word(look), place(fix)));
  const verdicts = Object.entries(own.verdicts).sort().map(([verdict, count]) => word(verdict, `${count} ${verdict}`));
  return row(own.name, data, verdicts, positions.length ? positions : note("none trusted"), own.source);
}

function sky(name, satellites) {
  const marks = satellites.filter((own) => own.elevation_deg !== null).flatMap((own) => {
    const radius = 90 - Math.max(own.elevation_deg, -5), angle = own.azimuth_deg * Math.PI / 180;
    const x = (radius * Math.sin(angle)).toFixed(1), y = -radius * Math.cos(angle);
    const glyph = { authentic: "●", spoofed: "✕", unverified: "◇" }[own.verdict];
    return [make("svg:text", { class: `mark ${own.verdict}`, x, y: y.toFixed(1) }, glyph),
      make("svg:text", { class: own.verdict, x, y: (y - 6).toFixed(1) }, own.name)];
  });
  const rings = [30, 60, 90].map((r) => make("svg:circle", { r }));
  const empty = marks.length ? [] : [make("svg:text", {}, satellites.length ? "no ephemerides or fix yet" : "no data")];
  return make("figure", {}, make("svg:svg", { viewBox: "-110 -110 220 220", role: "img", "aria-label": `The sky at ${name}` },
    ...rings, ...marks, ...empty), make("figcaption", {}, name));
}

// From the newest change back to where time last went backwards. Height tells the state as colour does.
function showTimeline(site, states) {
  const bars = [];
  let end = site.time_gps ? milliseconds(site.time_gps) : Infinity;
  for (const own of states.filter((own) => own.time_gps)) {
    const start = milliseconds(own.time_gps);
    if (start > end + 1000) break;
    bars.push({ ...own, start, end: Math.max(start, end === Infinity ? start : end) });
    end = start;
  }
  const first = bars.at(-1), span = first ? Math.max(bars[0].end - first.start, 1) : 1;
  fill("timeline", bars.filter((bar) => bar.reason !== "no_data").sort((a, b) => RANK[b.state] - RANK[a.state]).map((bar) => {
    const width = Math.max(1000 * (bar.end - bar.start) / span, 2), x = Math.min(1000 * (bar.start - first.start) / span, 1000 - width);
    return make("svg:rect", { class: bar.state, x, width, y: 30 - HEIGHT[bar.state], height: HEIGHT[bar.state] },
      make("svg:title", {}, `${bar.state} from ${moment(bar.time_gps)}`));
  }));
  fill("timeline-ends", first ? [first.start, bars[0].end].map((time) => make("span", {}, moment(new Date(time).toISOString()))) : []);
  fill("timeline-key", [...Object.keys(HEIGHT).flatMap((state) => [word(state), " "]), "from the tallest bar to the lowest. A gap is no data."]);
}

function showSite(site, states) {
  byId("site").hidden = false;
  fill("site-name", [site.name]);
  const since = site.since_gps ? ` since ${moment(site.since_gps)}` : "";
  const silent = site.no_data && site.reason !== "no_data" ? " No data is coming now, so the alarm stands." : "";
  fill("site-state", [word(site.state, label(site)), `${since}: ${site.text}.${silent}`]);
  fill("problems", items(site.problems));
  fill("receivers", site.receivers.map(receiverRow));
  fill("skies", Object.entries(site.satellites).map(([name, satellites]) => sky(name, satellites)));
  showTimeline(site, states ?? []);
}

function showEvents(events) {
  const rows = (events ?? []).map((own) => {
    const pulled = Math.max(...own.receivers.map((receiver) => receiver.max_distance_m ?? -1));
    return row(own.site, word(own.state), moment(own.start_gps), own.ongoing ? "ongoing" : moment(own.end_gps),
      own.reason.replaceAll("_", " "), own.satellites.join(" "), pulled < 0 ? "" : `${pulled.toFixed(0)}\u00a0m`);
  });
  fill("events", rows.length ? rows : [row(note(events ? "None" : "The database cannot be read"))]);
  fill("more", [rows.length === EVENTS ? `The newest ${EVENTS} are shown.` : ""]);
}

function wanted() {
  try { return decodeURIComponent(location.hash.slice(1)); } catch { return ""; }
}

async function refresh() {
  try {
    const [sites, events, health] = await Promise.all([ask("api/v1/sites"), ask(`api/v1/events?limit=${EVENTS}`, [503]), ask("healthz", [503])]);
    sites.sort((a, b) => RANK[a.state] - RANK[b.state] || a.name.localeCompare(b.name));
    chosen = (sites.find((site) => site.name === wanted()) ?? sites[0]).name;
    showSites(sites, health.problems);
    showEvents(events);
    const name = encodeURIComponent(chosen);
    showSite(...await Promise.all([ask(`api/v1/sites/${name}`), ask(`api/v1/states?limit=${STATES}&site=${name}`, [503])]));
    document.body.classList.remove("stale");
  } catch (error) {
    document.body.classList.add("stale");
    showBanner("unverified", "no contact", "The monitor does not answer. What is shown below is out of date.", [error.message]);
  }
}

addEventListener("hashchange", refresh);
(async function poll() {
  await refresh();
  setTimeout(poll, STEP_MS);
})();
