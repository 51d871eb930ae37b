// One bed's tile: its state, waves and numbers.

import { MARKS, duration, element, reconcile, setPriority, setText } from "./dom.js";
import { Sweep } from "./sweep.js";

const LARGE = { heart_rate: "HR", spo2: "SpO₂", respiration_rate: "Resp", pulse_rate: "Pulse" };
const SMALL = { temperature: "Temp", mean_pressure: "MAP", glucose: "Glucose", haemoglobin: "Hb", cardiac_output: "CO" };
const WAVE_ORDER = ["ecg", "pleth", "abp", "resp", "mat", "trend"];
const DOUBTFUL_QUALITY = 0.5;

/**
 * @param {Measurement | undefined} measurement
 * @returns {string} dashes when there is no value, and a question mark after a doubtful one
 */
function shown(measurement) {
  if (measurement?.value == null) return "--";
  return measurement.value.toFixed(Math.min(measurement.decimals, 6)) + (measurement.quality < DOUBTFUL_QUALITY ? "?" : "");
}

class LargeNumber {
  #limits = element("span");
  #value = element("b");

  /** @param {string} parameter */
  constructor(parameter) {
    const label = element("span", "", LARGE[/** @type {keyof LARGE} */ (parameter)]);
    this.root = element("div", "number", element("small", "", label, this.#limits), this.#value);
    this.root.dataset.signal = parameter;
  }

  /**
   * @param {Measurement} measurement
   * @param {Priority | undefined} priority
   */
  update(measurement, priority) {
    const { low, high } = measurement;
    setText(this.#limits, low === null ? (high === null ? "" : `≤${high}`) : high === null ? `≥${low}` : `${low}–${high}`);
    setText(this.#value, shown(measurement));
    setPriority(this.root, priority);
  }
}

export class Tile {
  #state = element("span", "state");
  #waves = element("div", "waves");
  #numbers = element("div", "numbers");
  #others = element("span");
  #score = element("span");
  #trendSecond = 0;
  #stay = "";
  /** @type {Map<string, Sweep>} */
  #sweeps = new Map();
  /** @type {Map<string, LargeNumber>} */
  #large = new Map();

  /**
   * @param {string} bed
   * @param {() => void} showSettings
   */
  constructor(bed, showSettings) {
    const name = element("button", "", bed);
    name.title = "Show the settings in force";
    name.onclick = showSettings;
    const [header, footer] = [element("header", "", name, this.#state), element("footer", "", this.#others, this.#score)];
    this.root = element("article", "tile", element("div", "", header, this.#waves, this.#numbers, footer));
    this.root.setAttribute("aria-label", `Bed ${bed}`);
  }

  /**
   * @param {Bed} bed
   * @param {Incident[]} incidents this bed's, most pressing first
   */
  update(bed, incidents) {
    if (bed.stay !== this.#stay) {
      this.#stay = bed.stay;
      this.#sweeps.clear();
      this.#waves.replaceChildren();
    }
    const [first] = incidents;
    setPriority(this.root, first?.priority);
    this.root.classList.toggle("calling", first !== undefined && first.priority !== "low" && !first.acknowledged_by);
    this.root.classList.toggle("standby", bed.standby_ms > 0);
    setText(this.#state, stateOf(bed, first));

    const measured = new Map(bed.measurements.map((measurement) => [measurement.parameter, measurement]));
    const alarms = incidents.flatMap((incident) => incident.alarms).filter((alarm) => !alarm.recovering && alarm.priority !== "low");
    reconcile(this.#numbers, this.#large, Object.keys(LARGE).filter((key) => measured.has(key)), (key) => new LargeNumber(key));
    for (const [key, measurement] of measured) {
      this.#large.get(key)?.update(measurement, alarms.find((alarm) => alarm.parameter === key)?.priority);
    }
    this.#drawTrend(bed.bed, measured);
    setText(this.#others, othersOf(measured));
    setText(this.#score, scoreOf(bed));
    this.#score.title = bed.news2?.missing.length ? `Missing: ${bed.news2.missing.join(", ").replaceAll("_", " ")}` : "";
  }

  /**
   * A bed that sends only numbers shows the last five minutes of its first one in place of a wave.
   * @param {string} bed
   * @param {Map<string, Measurement>} measured
   */
  #drawTrend(bed, measured) {
    const [parameter] = this.#large.keys();
    const second = Math.floor(performance.now() / 1000);
    if (!parameter || second === this.#trendSecond || [...this.#sweeps.keys()].some((wave) => wave !== "trend")) return;
    this.#trendSecond = second;
    this.addWave({ type: "wave", bed, wave: "trend", label: parameter, rate_hz: 1, samples: [measured.get(parameter)?.value ?? null] });
  }

  /** @param {WaveFrame} stretch */
  addWave(stretch) {
    if (!this.#sweeps.has(stretch.wave)) {
      const waves = WAVE_ORDER.filter((wave) => wave === stretch.wave || (wave !== "trend" && this.#sweeps.has(wave)));
      reconcile(this.#waves, this.#sweeps, waves, () => new Sweep(stretch));
    }
    this.#sweeps.get(stretch.wave)?.add(stretch);
  }

  /** @param {number} seconds since the last time */
  draw(seconds) {
    for (const sweep of this.#sweeps.values()) sweep.draw(seconds);
  }
}

/**
 * @param {Bed} bed
 * @param {Incident | undefined} incident
 * @returns {string}
 */
function stateOf(bed, incident) {
  const [hold] = bed.holds;
  const parts = [bed.paused_ms > 0 ? `Sound paused ${duration(bed.paused_ms)}` : "", bed.online ? "" : "NOT LIVE"];
  if (bed.standby_ms > 0) parts.push(`STANDBY: alarms off for ${duration(bed.standby_ms)}`);
  if (bed.vacant) parts.push("Vacant");
  const waiting = hold && `Verifying ${duration(hold.remaining_ms)} · ${hold.reason}`;
  if (waiting && (!incident || incident.priority === "low")) parts.push(waiting);
  if (incident) parts.push(`${MARKS[incident.priority]} ${incident.recovering ? "Recovering: " : ""}${incident.reason}`);
  if (waiting && incident && incident.priority !== "low") parts.push(waiting);
  return parts.filter(Boolean).join(" · ");
}

/**
 * @param {Map<string, Measurement>} measured
 * @returns {string}
 */
function othersOf(measured) {
  const systolic = measured.get("systolic");
  const age = systolic && systolic.value !== null && systolic.age_ms >= 60000 ? ` (${Math.floor(systolic.age_ms / 60000)} min ago)` : "";
  const pressure = systolic ? [`BP ${shown(systolic)}/${shown(measured.get("diastolic"))}${age}`] : [];
  const small = Object.entries(SMALL).filter(([key]) => measured.has(key));
  return [...pressure, ...small.map(([key, label]) => `${label} ${shown(measured.get(key))}`)].join("  ·  ");
}

/**
 * @param {Bed} bed
 * @returns {string} a partial score is a lower bound, and says so
 */
function scoreOf({ news2 }) {
  if (!news2 || news2.total === null) return "";
  return news2.missing.length ? `NEWS2 ≥${news2.total} (${news2.missing.length} missing)` : `NEWS2 ${news2.total}`;
}
