// One bed's tile: its name and state above its monitor.

import { element, link, setPriority, setText, withAttributes } from "../common/dom.js";
import { Monitor } from "../common/monitor.js";
import { quietStateOf } from "../common/readings.js";
import { PRIORITY_MARKS, inWords } from "../common/words.js";
import { isCalling } from "./incidents.js";
import { bedAddress } from "./routes.js";

const PRIORITY_ORDER = { high: 0, medium: 1, low: 2 };

export class Tile {
  monitor = new Monitor();
  #patient = element("span", "patient");
  #state = element("span", "state");
  #reason = element("span", "reason");
  #offChip = element("span", "chip off");
  #holdCountdown = element("span");
  #holdCondition = element("span", "what");
  #holdChip = element("span", "chip hold", this.#holdCountdown, this.#holdCondition);

  /**
   * @param {string} bed
   * @param {{ linksToBed?: boolean }} options
   */
  constructor(bed, { linksToBed = true } = {}) {
    const name = linksToBed ? link(bed, bedAddress(bed), "name") : element("h2", "name", bed);
    const header = element("header", "", name, this.#patient, this.#state, this.#reason);
    const chips = element("div", "chips", this.#offChip, this.#holdChip);
    const inside = element("div", "", header, chips, this.monitor.root);
    this.root = withAttributes(element("article", "tile", inside), { "aria-label": `Bed ${bed}` });
  }

  /**
   * @param {Bed} bed
   * @param {Incident[]} wardIncidents
   */
  update(bed, wardIncidents) {
    const incidents = wardIncidents
      .filter((incident) => incident.bed === bed.bed || incident.beds.includes(bed.bed))
      .sort(byUrgency);
    const mostUrgent = incidents.at(0);
    const { offText, holdText, nextHold } = quietStateOf(bed);

    setPriority(this.root, mostUrgent?.priority);
    this.root.classList.toggle("calling", mostUrgent !== undefined && isCalling(mostUrgent));
    this.root.classList.toggle("idle", !mostUrgent && (bed.vacant || !bed.online));

    setText(this.#patient, patientOf(bed));
    setText(this.#state, mostUrgent ? stateOf(mostUrgent) : "");
    setText(this.#reason, bed.online ? reasonOf(mostUrgent, nextHold) : "");

    setText(this.#offChip, bed.online ? offText : "NOT LIVE");
    this.#holdChip.hidden = !nextHold;
    setText(this.#holdCountdown, holdText);
    setText(this.#holdCondition, nextHold ? ` ${inWords(nextHold.condition)}` : "");

    const alarms = incidents
      .flatMap((incident) => incident.alarms)
      .filter((alarm) => alarm.bed === bed.bed);
    this.monitor.update(bed, bed.online ? alarms : []);
  }
}

/**
 * Whatever calls comes first. After that, a high alarm that has been acknowledged still outranks a
 * low one.
 * @param {Incident} a
 * @param {Incident} b
 * @returns {number}
 */
function byUrgency(a, b) {
  if (isCalling(a) !== isCalling(b)) {
    return isCalling(a) ? -1 : 1;
  }
  return PRIORITY_ORDER[a.priority] - PRIORITY_ORDER[b.priority];
}

/**
 * @param {Bed} bed
 * @returns {string}
 */
function patientOf({ patient, vacant }) {
  if (patient) {
    return patient.name || patient.id;
  }
  return vacant ? "Vacant" : "";
}

/**
 * @param {Incident} incident
 * @returns {string} such as "** ✓ HR high"
 */
function stateOf(incident) {
  const marks = PRIORITY_MARKS[incident.priority];
  const condition = inWords(incident.conditions[0]);
  const isAnswered = incident.priority !== "low" && !isCalling(incident);
  return isAnswered ? `${marks} ✓ ${condition}` : `${marks} ${condition}`;
}

/**
 * @param {Incident | undefined} incident
 * @param {{ reason: string } | undefined} hold
 * @returns {string}
 */
function reasonOf(incident, hold) {
  if (!incident) {
    return hold?.reason ?? "";
  }
  return incident.recovering ? "recovering" : incident.reason;
}
