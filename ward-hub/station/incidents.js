// One open incident in the list, with its acknowledge button.

import { MARKS, duration, element, setPriority, setText } from "./dom.js";

export class IncidentCard {
  #bed = element("span");
  #mark = element("span", "mark");
  #age = element("span", "age");
  #reasons = element("p", "reasons");
  #progress = element("p", "progress");
  #button = element("button", "", "Acknowledge");

  /** @param {() => Promise<void>} acknowledge */
  constructor(acknowledge) {
    this.#button.onclick = () => void acknowledge();
    const title = element("h3", "", this.#bed, this.#mark, this.#age);
    this.root = element("li", "", title, this.#reasons, this.#progress, this.#button);
  }

  /**
   * @param {Incident} incident
   * @param {string} now by the hub's clock, since this computer's may differ
   */
  update(incident, now) {
    setPriority(this.root, incident.priority);
    setText(this.#bed, incident.bed === "ward" ? "Ward" : incident.bed);
    setText(this.#mark, `${MARKS[incident.priority]} ${incident.priority}${incident.kind === "technical" ? " · technical" : ""}`);
    setText(this.#age, duration(Date.parse(now) - Date.parse(incident.opened_at)));
    const details = incident.alarms.filter((alarm) => alarm.bed === incident.bed).map((alarm) => alarm.reason);
    setText(this.#reasons, [...new Set([incident.reason, ...details])].join("\n"));
    setText(this.#progress, progressOf(incident));
    this.#button.hidden = incident.acknowledged_by !== null || incident.priority === "low";
    this.#button.setAttribute("aria-label", `Acknowledge ${incident.bed}`);
  }
}

/**
 * @param {Incident} incident
 * @returns {string}
 */
function progressOf({ acknowledged_by, next_page_in_ms, tier, paging, recovering }) {
  if (next_page_in_ms === null) return "For information; nobody is paged";
  const next = duration(next_page_in_ms);
  if (acknowledged_by === null) return `Paging ${tier}${paging.length ? ` (${paging.join(", ")})` : ""} · next page in ${next}`;
  return `Acknowledged by ${acknowledged_by} · ${recovering ? "recovering" : `reminder in ${next}`}`;
}
