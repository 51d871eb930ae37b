// The central station: lays out the ward and keeps it up to date.

import { byId, reconcile, setText } from "./dom.js";
import { call, listen } from "./hub.js";
import { IncidentCard } from "./incidents.js";
import { showSettings } from "./settings.js";
import { Sounder } from "./sound.js";
import { Tile } from "./tile.js";

/** @param {string} id */
const part = (id) => byId(id, HTMLElement);
const name = byId("name", HTMLInputElement);
const sounder = new Sounder();
/** @type {Map<string, Tile>} */
const tiles = new Map();
/** @type {Map<string, IncidentCard>} */
const cards = new Map();
/** @type {WardFrame | undefined} */
let latest;

/** @param {string} id */
async function acknowledge(id) {
  const problem = part("problem");
  try {
    await call(["incidents", id, "acknowledge"], { by: name.value.trim() || "station" });
    problem.hidden = true;
  } catch (error) {
    setText(problem, `Not acknowledged. ${String(error)}`);
    problem.hidden = false;
    setTimeout(() => (problem.hidden = true), 15000);
  }
}

/**
 * @param {boolean} isLost
 * @param {Priority | undefined} priority
 */
function signal(isLost, priority) {
  part("lost").hidden = !isLost;
  document.body.classList.toggle("lost", isLost);
  part("sound").hidden = !sounder.isBlocked;
  sounder.sound(priority);
}

/** @param {WardFrame} frame */
function showWard(frame) {
  const { ward, beds, incidents, now } = (latest = frame);
  const calling = incidents.filter((incident) => !incident.acknowledged_by && incident.priority !== "low");
  const held = beds.reduce((sum, bed) => sum + bed.held_violations, 0);
  document.title = `${calling.length ? `(${calling.length}) ` : ""}${ward} · Wardwatch`;
  setText(part("ward"), ward);
  setText(part("summary"), `${beds.filter((bed) => bed.online).length} of ${beds.length} beds live · ${held} brief violations held back`);
  setText(part("clock"), new Date(now).toLocaleTimeString([], { hour12: false }));

  part("beds").style.setProperty("--columns", String(Math.max(1, Math.round(Math.sqrt(beds.length * 0.7)))));
  reconcile(part("beds"), tiles, beds.map(({ bed }) => bed), (bed) => new Tile(bed, () => void showSettings(bed)));
  for (const bed of beds) {
    tiles.get(bed.bed)?.update(bed, incidents.filter((incident) => incident.bed === bed.bed || incident.beds.includes(bed.bed)));
  }
  reconcile(part("incidents"), cards, incidents.map(({ id }) => id), (id) => new IncidentCard(() => acknowledge(id)));
  for (const incident of incidents) cards.get(incident.id)?.update(incident, now);
  part("all-quiet").hidden = incidents.length > 0;
  signal(false, calling[0]?.priority);
}

function showLoss() {
  for (const bed of latest?.beds ?? []) {
    const measurements = bed.measurements.map((measurement) => ({ ...measurement, value: null }));
    tiles.get(bed.bed)?.update({ ...bed, online: false, measurements, news2: null, holds: [], paused_ms: 0, standby_ms: 0 }, []);
  }
  setText(part("summary"), "");
  part("all-quiet").hidden = true;
  signal(true, "high");
}

let lastDrawn = 0;
/** @param {number} now */
function draw(now) {
  requestAnimationFrame(draw);
  // Half the screen's rate is smooth enough, and leaves an old wall computer some room.
  if (now - lastDrawn < 30) return;
  for (const tile of tiles.values()) tile.draw((now - lastDrawn) / 1000);
  lastDrawn = now;
}

for (const touch of ["click", "keydown"]) addEventListener(touch, () => sounder.unblock());
listen({ ward: showWard, wave: (stretch) => tiles.get(stretch.bed)?.addWave(stretch), lost: showLoss });
requestAnimationFrame(draw);
