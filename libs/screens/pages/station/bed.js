// The bed view: the live monitor and its buttons, above the patient's trends, incidents or
// settings.

import { call } from "../common/api.js";
import { element, link, setText, withAttributes } from "../common/dom.js";
import { SettingsEditor } from "../common/settings.js";
import { inWords } from "../common/words.js";
import { BedActions } from "./bed-actions.js";
import { closeDialog } from "./dialog.js";
import { IncidentHistory } from "./history.js";
import { bedAddress } from "./routes.js";
import { userName } from "./session.js";
import { Tile } from "./tile.js";
import { Trends } from "./trends.js";

/**
 * @typedef {object} Tab
 * @property {HTMLElement} root
 * @property {(bed: Bed, now: string) => unknown} refresh
 * @property {boolean} [isUnsaved]
 */

/** @type {Record<string, (bed: Bed) => Tab>} */
const TABS = {
  trends: (bed) => new Trends(bed.stay),
  incidents: (bed) => new IncidentHistory(bed.stay),
  settings: createSettingsTab,
};
const FIRST_TAB = "trends";

/** @implements {View} */
export class BedView {
  #name;
  #tile;
  /** @type {Map<string, HTMLElement>} */
  #tabLinks = new Map();
  #actions = new BedActions();
  #facts = element("p", "dim facts");
  #missing = element("p", "page");
  #panel = element("div", "panel");
  #content;
  #stay = "";
  #chosenTab = FIRST_TAB;
  /** @type {Map<string, Tab>} those that have been opened for this stay */
  #tabs = new Map();

  /** @param {string[]} path */
  constructor(path) {
    this.#name = path[0] ?? "";
    this.waves = [this.#name];
    this.#tile = new Tile(this.#name, { linksToBed: false });

    for (const tab of Object.keys(TABS)) {
      this.#tabLinks.set(tab, link(inWords(tab), bedAddress(this.#name, tab)));
    }
    const nav = element("nav", "", ...this.#tabLinks.values());
    const bar = element(
      "div",
      "bar",
      withAttributes(nav, { "aria-label": "This bed" }),
      this.#actions.root,
    );

    this.#content = element("div", "bed", this.#tile.root, this.#facts, bar, this.#panel);
    this.#content.hidden = true;
    this.root = element("div", "", this.#missing, this.#content);
    this.goTo(path);
  }

  /**
   * @param {string[]} path
   * @returns {boolean}
   */
  goTo([name, tab]) {
    if (name !== this.#name) {
      return false;
    }

    this.#chosenTab = Object.hasOwn(TABS, tab) ? tab : FIRST_TAB;
    for (const [linked, anchor] of this.#tabLinks) {
      anchor.ariaCurrent = linked === this.#chosenTab ? "page" : null;
    }
    return true;
  }

  /** @returns {boolean} */
  isUnsaved() {
    return [...this.#tabs.values()].some((tab) => tab.isUnsaved);
  }

  /**
   * @param {WardFrame} frame
   * @param {boolean} isLost
   */
  update({ beds, incidents, now }, isLost) {
    const bed = beds.find((one) => one.bed === this.#name);
    this.#content.hidden = !bed;
    this.#missing.hidden = Boolean(bed);
    if (!bed) {
      setText(this.#missing, `This ward has no bed ${this.#name}.`);
      return;
    }

    // Nothing that was shown or typed for one patient stays up for the next.
    if (bed.stay !== this.#stay) {
      this.#stay = bed.stay;
      this.#tabs.clear();
      closeDialog();
    }

    this.#tile.update(bed, incidents);
    this.#actions.update(bed, beds, isLost);
    setText(this.#facts, factsOf(bed));

    const tab = this.#tabs.get(this.#chosenTab) ?? TABS[this.#chosenTab](bed);
    this.#tabs.set(this.#chosenTab, tab);
    if (this.#panel.firstChild !== tab.root) {
      this.#panel.replaceChildren(tab.root);
    }
    if (!isLost) {
      tab.refresh(bed, now);
    }
  }

  /** @param {WaveFrame} stretch */
  addWave(stretch) {
    if (stretch.bed === this.#name) {
      this.#tile.monitor.addWave(stretch);
    }
  }

  /** @param {number} seconds */
  draw(seconds) {
    this.#tile.monitor.draw(seconds);
  }
}

/**
 * @param {Bed} bed
 * @returns {Tab}
 */
function createSettingsTab({ bed, stay }) {
  return new SettingsEditor((method, route, { body, timeoutSeconds } = {}) =>
    call(method, ["beds", bed, route], {
      query: { stay },
      body: method === "PUT" ? { by: userName(), ...body } : body,
      timeoutSeconds,
    }),
  );
}

/**
 * @param {Bed} bed
 * @returns {string} the line below the monitor
 */
function factsOf({ patient, news2, online, confirmed }) {
  const facts = [patient ? `Patient id ${patient.id}` : "Nobody is admitted"];
  if (online && !confirmed) {
    facts.push("The bed has not confirmed its change of patient");
  }

  const scoring = Object.entries(news2?.parts ?? {})
    .filter(([, points]) => points > 0)
    .map(([part, points]) => `${inWords(part)} ${points}`);
  if (scoring.length) {
    facts.push(`NEWS2 from ${scoring.join(", ")}`);
  }
  if (news2?.missing.length) {
    facts.push(`Not known for NEWS2: ${news2.missing.map(inWords).join(", ")}`);
  }

  return facts.join("  ·  ");
}
