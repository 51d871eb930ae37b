// One bed's tile: its name and state above its monitor.

import { element, having, link, setPriority, setText } from "../common/dom.js";
import { Monitor, quietOf } from "../common/monitor.js";
import { MARKS, inWords } from "../common/words.js";
import { bedAddress, incidentsOf, isCalling } from "./incidents.js";

const RANK = { high: 0, medium: 1, low: 2 };

export class Tile {
  monitor = new Monitor();
  #patient = element("span", "patient");
  #state = element("span", "state");
  #reason = element("span", "reason");
  #off = element("span", "chip off");
  #hold = element("span");
  #what = element("span", "what");
  #holding = element("span", "chip hold", this.#hold, this.#what);

  /** @param {string} bed */
  constructor(bed, leadsToBed = true) {
    const name = leadsToBed ? link(bed, bedAddress(bed), "name") : element("h2", "name", bed);
    const header = element("header", "", name, this.#patient, this.#state, this.#reason);
    const inside = element(
      "div",
      "",
      header,
      element("div", "chips", this.#off, this.#holding),
      this.monitor.root,
    );
    this.root = having(element("article", "tile", inside), { "aria-label": `Bed ${bed}` });
  }

  /**
   * @param {Bed} bed
   * @param {Incident[]} all the ward's
   */
  update(bed, all) {
    // A high alarm that has been acknowledged still outranks a low one, but whatever calls comes first.
    const incidents = incidentsOf(all, bed.bed).sort(
      (a, b) => Number(isCalling(b)) - Number(isCalling(a)) || RANK[a.priority] - RANK[b.priority],
    );
    const [first] = incidents;
    const { off, hold, why } = quietOf(bed);
    setPriority(this.root, first?.priority);
    this.root.classList.toggle("calling", first !== undefined && isCalling(first));
    this.root.classList.toggle("idle", !first && (bed.vacant || !bed.online));
    setText(
      this.#patient,
      bed.patient ? bed.patient.name || bed.patient.id : bed.vacant ? "Vacant" : "",
    );
    const answered = first && first.priority !== "low" && !isCalling(first) ? " ✓" : "";
    setText(
      this.#state,
      first ? `${MARKS[first.priority]}${answered} ${inWords(first.conditions[0])}` : "",
    );
    setText(
      this.#reason,
      !bed.online
        ? ""
        : first
          ? first.recovering
            ? "recovering"
            : first.reason
          : (why?.reason ?? ""),
    );
    setText(this.#off, bed.online ? off : "NOT LIVE");
    this.#holding.hidden = !why;
    setText(this.#hold, hold);
    setText(this.#what, why ? ` ${inWords(why.condition)}` : "");
    this.monitor.update(
      bed,
      bed.online
        ? incidents.flatMap((incident) => incident.alarms).filter((alarm) => alarm.bed === bed.bed)
        : [],
    );
  }
}
