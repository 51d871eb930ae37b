// The ward view: a tile for each bed, in the order of the corridor. No alarm ever moves one.

import { element, reconcile } from "../common/dom.js";
import { Tile } from "./tile.js";

/** A tile's best width, in heights. */
const SHAPE = 2;
const NARROWEST = 190;

/** @implements {View} */
export class WardView {
  #grid = element("div", "tiles");
  #empty = element("p", "dim page", "No bed has connected to this hub yet.");
  /** @type {Map<string, Tile>} */
  #tiles = new Map();
  #size = { width: 0, height: 0 };

  root = element("div", "ward", this.#grid, this.#empty);
  /** @type {string[] | null} */
  waves = null;

  constructor() {
    this.#empty.hidden = true;
    new ResizeObserver(([{ contentRect }]) => {
      // Of the window, so that a banner which comes and goes moves no tile to another column.
      this.#size = { width: contentRect.width, height: innerHeight };
      this.#arrange();
    }).observe(this.root);
  }

  #arrange() {
    const [{ width, height }, count] = [this.#size, this.#tiles.size];
    /** @param {number} columns */
    const room = (columns) =>
      Math.min(width / columns / SHAPE, height / Math.ceil(count / columns));
    const possible = Array.from(
      { length: Math.max(1, Math.floor(width / NARROWEST)) },
      (_, index) => index + 1,
    );
    const columns =
      width < 700 ? 1 : possible.reduce((best, other) => (room(other) > room(best) ? other : best));
    this.#grid.style.setProperty("--columns", String(columns));
  }

  /** @param {WardFrame} frame */
  update({ beds, incidents }) {
    const before = this.#tiles.size;
    reconcile(
      this.#grid,
      this.#tiles,
      beds.map(({ bed }) => bed),
      (bed) => new Tile(bed),
    );
    if (this.#tiles.size !== before) this.#arrange();
    for (const bed of beds) this.#tiles.get(bed.bed)?.update(bed, incidents);
    this.#empty.hidden = beds.length > 0;
  }

  /** @param {WaveFrame} stretch */
  addWave(stretch) {
    this.#tiles.get(stretch.bed)?.monitor.addWave(stretch);
  }

  /** @param {number} seconds */
  draw(seconds) {
    for (const tile of this.#tiles.values()) tile.monitor.draw(seconds);
  }
}
