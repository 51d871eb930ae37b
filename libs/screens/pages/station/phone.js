// The phone view: one nurse's calls and beds.

import { element, field, reconcile, select, setText } from "../common/dom.js";
import { call } from "../common/link.js";
import { IncidentList, isCalling } from "./incidents.js";
import { Tile } from "./tile.js";
import { become, hasLogins, who } from "./session.js";

const REFRESH_MS = 5000;

/** @implements {View} */
export class PhoneView {
  #choice = select([]);
  #chooser = field("I am", this.#choice);
  #calls = new IncidentList("phone");
  #elsewhere = element("p", "dim");
  #grid = element("div", "tiles short");
  /** @type {Map<string, Tile>} */
  #tiles = new Map();
  /** @type {Hub["Staff"][]} */
  #staff = [];
  #refreshed = -Infinity;
  #announced = "";
  /** @type {WakeLockSentinel | undefined} */
  #awake;

  /** @type {string[]} */
  waves = [];
  root = element(
    "div",
    "page phone",
    this.#chooser,
    element("h2", "", "My calls"),
    this.#calls.root,
    this.#elsewhere,
    element("h2", "", "My beds"),
    this.#grid,
    element(
      "p",
      "dim",
      "This page sounds only while it is open and the screen is on. It does not replace a pager.",
    ),
  );

  constructor() {
    this.#choice.onchange = () => become(this.#choice.value);
  }

  async #refresh() {
    this.#refreshed = performance.now();
    if (this.#awake?.released ?? true)
      this.#awake = await navigator.wakeLock?.request().catch(() => undefined);
    /** @type {Hub["Staff"][]} */
    const staff = await call("GET", ["staff"]).catch(() => this.#staff);
    if (this.#choice.length && JSON.stringify(staff) === JSON.stringify(this.#staff)) return;
    this.#staff = staff;
    this.#choice.replaceChildren(
      new Option("Anybody (all beds)", ""),
      ...staff.map(({ name }) => new Option(name, name)),
    );
    this.#choice.value = this.#me?.name ?? "";
  }

  get #me() {
    return this.#staff.find(({ name }) => name === who());
  }

  /**
   * Somebody who is not on the staff list gets everything, rather than nothing.
   * @param {string} bed
   */
  #isMine(bed) {
    return bed === "ward" || !this.#me?.beds.length || this.#me.beds.includes(bed);
  }

  /** @param {Incident} incident */
  sounds({ bed, paged, declined }) {
    const me = this.#me;
    if (!me) return true;
    if (declined.includes(me.name)) return paged.every((name) => declined.includes(name));
    // Somebody with the whole ward is spared the calls that are still with the bed's own nurse.
    return paged.includes(me.name) || me.beds.includes(bed) || (!paged.length && this.#isMine(bed));
  }

  /**
   * @param {WardFrame} frame
   * @param {boolean} isLost
   */
  update(frame, isLost) {
    if (performance.now() - this.#refreshed > REFRESH_MS) void this.#refresh();
    const name = who();
    this.#chooser.hidden = hasLogins();
    const mine = frame.incidents.filter(
      (one) => this.#isMine(one.bed) || one.paged.includes(name) || one.acknowledged_by === name,
    );
    this.#calls.update(mine, frame, isLost);
    const others = frame.incidents
      .filter((one) => isCalling(one) && !mine.includes(one))
      .map((one) => one.bed);
    setText(this.#elsewhere, others.length ? `Calling colleagues: ${others.join(", ")}` : "");
    const calling = isLost
      ? "lost"
      : mine
          .filter((one) => isCalling(one) && this.sounds(one))
          .map((one) => one.id + one.tier)
          .join();
    if (calling && !this.#announced.includes(calling) && navigator.userActivation?.hasBeenActive)
      navigator.vibrate?.([300, 150, 300, 150, 300]);
    this.#announced = calling;

    const beds = frame.beds.filter(({ bed }) => this.#isMine(bed));
    reconcile(
      this.#grid,
      this.#tiles,
      beds.map(({ bed }) => bed),
      (bed) => new Tile(bed),
    );
    for (const bed of beds) this.#tiles.get(bed.bed)?.update(bed, frame.incidents);
  }
}
