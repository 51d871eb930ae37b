// The bed view's buttons, each shown only while it applies.

import { button, element, setText } from "../common/dom.js";
import {
  askForObservations,
  askToAdmit,
  askToDischarge,
  askToRemove,
  askToTransfer,
  togglePause,
  toggleStandby,
} from "./bed-commands.js";
import { askForLogin } from "./login.js";
import { mustLogIn } from "./session.js";

/**
 * @typedef {object} Action
 * @property {(bed: Bed) => boolean} appliesTo
 * @property {(bed: Bed) => string} label
 * @property {(bed: Bed, beds: Bed[]) => void} run
 */

/** @type {Action[]} */
const ACTIONS = [
  {
    appliesTo: (bed) => bed.online,
    label: () => "Observations",
    run: askForObservations,
  },
  {
    appliesTo: (bed) => bed.online,
    label: (bed) => (bed.paused_ms ? "End pause" : "Pause bed sound"),
    run: togglePause,
  },
  {
    appliesTo: (bed) => bed.online,
    label: (bed) => (bed.standby_ms ? "End standby" : "Standby"),
    run: toggleStandby,
  },
  {
    appliesTo: () => true,
    label: (bed) => (bed.patient ? "Correct name" : "Admit"),
    run: askToAdmit,
  },
  {
    appliesTo: (bed) => !bed.vacant,
    label: () => "Transfer",
    run: askToTransfer,
  },
  {
    appliesTo: () => true,
    label: () => "Discharge",
    run: askToDischarge,
  },
  {
    appliesTo: (bed) => !bed.online && !bed.patient,
    label: () => "Remove bed",
    run: askToRemove,
  },
];

export class BedActions {
  /** @type {{ bed: Bed, beds: Bed[] } | undefined} */
  #shown;
  /** One for each of the actions, in their order. */
  #buttons = ACTIONS.map((action) => button("", () => this.#run(action)));

  root = element("div", "actions", ...this.#buttons);

  /**
   * @param {Bed} bed
   * @param {Bed[]} beds
   * @param {boolean} isLost
   */
  update(bed, beds, isLost) {
    this.#shown = { bed, beds };
    for (const [index, action] of ACTIONS.entries()) {
      const isOffered = !isLost && action.appliesTo(bed);
      this.#buttons[index].hidden = !isOffered;
      if (isOffered) {
        setText(this.#buttons[index], action.label(bed));
      }
    }
  }

  /** @param {Action} action */
  #run(action) {
    if (mustLogIn()) {
      askForLogin("A display cannot change anything.");
    } else if (this.#shown) {
      action.run(this.#shown.bed, this.#shown.beds);
    }
  }
}
