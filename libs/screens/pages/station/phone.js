// The phone view: one nurse's calls and beds.

import { call } from "../common/api.js";
import { element, field, reconcile, select, setText } from "../common/dom.js";
import { IncidentList, isCalling } from "./incidents.js";
import { hasLogins, rememberName, userName } from "./session.js";
import { Tile } from "./tile.js";

const REFRESH_MS = 5000;
/** On and off in turn. */
const VIBRATION_MS = [300, 150, 300, 150, 300];
const CAUTION =
  "This page sounds only while it is open and the screen is on. It does not replace a pager.";

/** @implements {View} */
export class PhoneView {
  #nameChoice = select([]);
  #nameField = field("I am", this.#nameChoice);
  #calls = new IncidentList("phone");
  #colleaguesCalls = element("p", "dim");
  #grid = element("div", "tiles short");
  /** @type {Map<string, Tile>} */
  #tiles = new Map();
  /** @type {Hub["Staff"][]} */
  #staff = [];
  #refreshedAt = -Infinity;
  /** The calls that were sounding at the last update, each with its tier, or "lost". */
  #announced = "";
  /** @type {WakeLockSentinel | undefined} */
  #wakeLock;

  /** @type {string[]} */
  waves = [];
  root = element(
    "div",
    "page phone",
    this.#nameField,
    element("h2", "", "My calls"),
    this.#calls.root,
    this.#colleaguesCalls,
    element("h2", "", "My beds"),
    this.#grid,
    element("p", "dim", CAUTION),
  );

  constructor() {
    this.#nameChoice.onchange = () => rememberName(this.#nameChoice.value);
  }

  /**
   * @param {Incident} incident
   * @returns {boolean}
   */
  soundsFor({ bed, paged, declined }) {
    const me = this.#me;
    if (!me) {
      return true;
    }
    if (declined.includes(me.name)) {
      return paged.every((name) => declined.includes(name));
    }
    if (paged.includes(me.name) || me.beds.includes(bed)) {
      return true;
    }
    // Somebody with the whole ward is spared the calls that are still with the bed's own nurse.
    return !paged.length && this.#isMyBed(bed);
  }

  /**
   * @param {WardFrame} frame
   * @param {boolean} isLost
   */
  update(frame, isLost) {
    if (performance.now() - this.#refreshedAt > REFRESH_MS) {
      this.#refresh();
    }
    this.#nameField.hidden = hasLogins();

    const mine = frame.incidents.filter((incident) => this.#isMyIncident(incident));
    this.#calls.update(mine, frame, isLost);

    const others = frame.incidents.filter((one) => isCalling(one) && !mine.includes(one));
    const theirBeds = others.map(({ bed }) => bed).join(", ");
    setText(this.#colleaguesCalls, others.length ? `Calling colleagues: ${theirBeds}` : "");

    this.#vibrateIfNew(mine, isLost);
    this.#showBeds(frame);
  }

  /** @returns {Hub["Staff"] | undefined} */
  get #me() {
    return this.#staff.find(({ name }) => name === userName());
  }

  /**
   * Somebody who is not on the staff list gets everything, rather than nothing.
   * @param {string} bed
   * @returns {boolean}
   */
  #isMyBed(bed) {
    const myBeds = this.#me?.beds ?? [];
    return bed === "ward" || !myBeds.length || myBeds.includes(bed);
  }

  /**
   * @param {Incident} incident
   * @returns {boolean}
   */
  #isMyIncident({ bed, paged, acknowledged_by }) {
    const name = userName();
    return this.#isMyBed(bed) || paged.includes(name) || acknowledged_by === name;
  }

  /**
   * @param {Incident[]} mine
   * @param {boolean} isLost
   */
  #vibrateIfNew(mine, isLost) {
    const sounding = mine.filter((incident) => isCalling(incident) && this.soundsFor(incident));
    const calls = isLost ? "lost" : sounding.map(({ id, tier }) => id + tier).join();

    const isNew = calls !== "" && !this.#announced.includes(calls);
    if (isNew && navigator.userActivation?.hasBeenActive) {
      navigator.vibrate?.(VIBRATION_MS);
    }
    this.#announced = calls;
  }

  /** @param {WardFrame} frame */
  #showBeds(frame) {
    const beds = frame.beds.filter(({ bed }) => this.#isMyBed(bed));
    const names = beds.map(({ bed }) => bed);
    reconcile(this.#grid, this.#tiles, names, (name) => new Tile(name));
    for (const bed of beds) {
      this.#tiles.get(bed.bed)?.update(bed, frame.incidents);
    }
  }

  /** Keeps the screen on, and follows changes to the staff list. */
  async #refresh() {
    this.#refreshedAt = performance.now();
    if (!this.#wakeLock || this.#wakeLock.released) {
      this.#wakeLock = await navigator.wakeLock?.request().catch(() => undefined);
    }

    /** @type {Hub["Staff"][]} */
    const staff = await call("GET", ["staff"]).catch(() => this.#staff);
    const isFilledIn = this.#nameChoice.length > 0;
    if (isFilledIn && JSON.stringify(staff) === JSON.stringify(this.#staff)) {
      return;
    }

    this.#staff = staff;
    const people = staff.map(({ name }) => new Option(name, name));
    this.#nameChoice.replaceChildren(new Option("Anybody (all beds)", ""), ...people);
    this.#nameChoice.value = this.#me?.name ?? "";
  }
}
