// The bed view: the live monitor and its buttons, above the patient's trends, incidents or settings.

import { element, having, link, setText } from "../common/dom.js";
import { call } from "../common/link.js";
import { SettingsEditor } from "../common/settings.js";
import { inWords } from "../common/words.js";
import { BedActions } from "./bed-actions.js";
import { closeDialog } from "./dialog.js";
import { IncidentHistory } from "./history.js";
import { bedAddress } from "./incidents.js";
import { Tile } from "./tile.js";
import { Trends } from "./trends.js";
import { who } from "./session.js";

/** @typedef {{ root: HTMLElement, refresh(bed: Bed, now: string): unknown, isUnsaved?: boolean }} Tab */

/** @type {Record<string, (bed: Bed) => Tab>} */
const TABS = {
  trends: (bed) => new Trends(bed.stay),
  incidents: (bed) => new IncidentHistory(bed.stay),
  settings: ({ bed, stay }) =>
    new SettingsEditor((method, route, { body, seconds } = {}) =>
      call(method, ["beds", bed, route], {
        query: { stay },
        body: method === "PUT" ? { by: who(), ...body } : body,
        seconds,
      }),
    ),
};

/** @implements {View} */
export class BedView {
  #name;
  #tile;
  #links;
  #actions = new BedActions();
  #facts = element("p", "dim facts");
  #missing = element("p", "page");
  #panel = element("div", "panel");
  #content;
  #stay = "";
  #chosen = "trends";
  /** @type {Map<string, Tab>} */
  #tabs = new Map();

  /** @param {string[]} path */
  constructor(path) {
    this.#name = path[0] ?? "";
    this.waves = [this.#name];
    this.#tile = new Tile(this.#name, false);
    this.#links = Object.keys(TABS).map((tab) => link(inWords(tab), bedAddress(this.#name, tab)));
    const bar = element(
      "div",
      "bar",
      having(element("nav", "", ...this.#links), { "aria-label": "This bed" }),
      this.#actions.root,
    );
    this.#content = element("div", "bed", this.#tile.root, this.#facts, bar, this.#panel);
    this.#content.hidden = true;
    this.root = element("div", "", this.#missing, this.#content);
    this.go(path);
  }

  /** @param {string[]} path */
  go([name, tab]) {
    if (name !== this.#name) return false;
    this.#chosen = Object.hasOwn(TABS, tab) ? tab : "trends";
    this.#links.forEach(
      (one, index) => (one.ariaCurrent = Object.keys(TABS)[index] === this.#chosen ? "page" : null),
    );
    return true;
  }

  isUnsaved() {
    return [...this.#tabs.values()].some((tab) => tab.isUnsaved);
  }

  /**
   * @param {WardFrame} frame
   * @param {boolean} isLost
   */
  update({ beds, incidents, now }, isLost) {
    const bed = beds.find((one) => one.bed === this.#name);
    [this.#content.hidden, this.#missing.hidden] = [!bed, Boolean(bed)];
    if (!bed) return setText(this.#missing, `This ward has no bed ${this.#name}.`);
    // Nothing that was shown or typed for one patient stays up for the next.
    if (bed.stay !== this.#stay) {
      this.#stay = bed.stay;
      this.#tabs.clear();
      closeDialog();
    }
    this.#tile.update(bed, incidents);
    this.#actions.update(bed, beds, isLost);
    setText(this.#facts, factsOf(bed));
    const tab = this.#tabs.get(this.#chosen) ?? TABS[this.#chosen](bed);
    this.#tabs.set(this.#chosen, tab);
    if (this.#panel.firstChild !== tab.root) this.#panel.replaceChildren(tab.root);
    if (!isLost) tab.refresh(bed, now);
  }

  /** @param {WaveFrame} stretch */
  addWave(stretch) {
    if (stretch.bed === this.#name) this.#tile.monitor.addWave(stretch);
  }

  /** @param {number} seconds */
  draw(seconds) {
    this.#tile.monitor.draw(seconds);
  }
}

/** @param {Bed} bed */
function factsOf({ patient, news2, online, confirmed }) {
  const scoring = Object.entries(news2?.parts ?? {}).filter(([, points]) => points > 0);
  return [
    patient ? `Patient id ${patient.id}` : "Nobody is admitted",
    online && !confirmed && "The bed has not confirmed its change of patient",
    scoring.length &&
      `NEWS2 from ${scoring.map(([part, points]) => `${inWords(part)} ${points}`).join(", ")}`,
    news2?.missing.length && `Not known for NEWS2: ${news2.missing.map(inWords).join(", ")}`,
  ]
    .filter(Boolean)
    .join("  ·  ");
}
