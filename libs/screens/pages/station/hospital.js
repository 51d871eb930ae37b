// Every ward of the hospital, each leading to its own station.

import { NewestRequest, call } from "../common/api.js";
import { button, element, link, setPriority } from "../common/dom.js";
import { PRIORITY_MARKS, causeOf, counted, inWords } from "../common/words.js";
import { openDialog } from "./dialog.js";
import { userName } from "./session.js";

/** @import { Child } from "../common/dom.js" */
/** @typedef {Hub["Ward"]} Ward */

const REFRESH_MS = 2000;
/** A request ends before the next one starts, so that its failure is shown. */
const TIMEOUT_SECONDS = REFRESH_MS / 1000 - 0.2;
const MOST_INCIDENTS = 6;
const MOST_CONDITIONS = 2;

/** @implements {View} */
export class HospitalView {
  #wards = element("ul", "wards");
  #request = new NewestRequest();
  #refreshedAt = -Infinity;
  #shownContent = "";

  /** @type {string[]} */
  waves = [];
  root = element("div", "page", element("h2", "", "Hospital"), this.#wards);

  /**
   * @param {WardFrame} _frame
   * @param {boolean} isLost
   */
  update(_frame, isLost) {
    if (isLost) {
      this.#showFailure("there is no contact with the hub");
      return;
    }
    if (performance.now() - this.#refreshedAt < REFRESH_MS) {
      return;
    }
    this.#refreshedAt = performance.now();

    this.#request.track(
      call("GET", ["wards"], { timeoutSeconds: TIMEOUT_SECONDS }),
      (wards) => this.#showWards(wards),
      (error) => this.#showFailure(causeOf(error)),
    );
  }

  /** @param {Ward[]} wards */
  #showWards(wards) {
    this.#drawIfChanged(JSON.stringify(wards), () => wards.map(wardCard));
  }

  /** @param {string} cause */
  #showFailure(cause) {
    const warning = `The wards cannot be shown: ${cause}`;
    this.#drawIfChanged(cause, () => [element("li", "warning", warning)]);
  }

  /**
   * Leaves an unchanged list alone, so that the focus stays where it is.
   * @param {string} content
   * @param {() => HTMLElement[]} draw
   */
  #drawIfChanged(content, draw) {
    if (content !== this.#shownContent) {
      this.#wards.replaceChildren(...draw());
      this.#shownContent = content;
    }
  }
}

/**
 * @param {Ward} ward
 * @returns {HTMLElement}
 */
function wardCard(ward) {
  const card = element("li", "ward", element("h3", "", wardName(ward)));
  if (ward.lost) {
    fillLostCard(card, ward);
  } else {
    fillLiveCard(card, ward);
  }
  return card;
}

/**
 * @param {Ward} ward
 * @returns {Child} a link to its station, where there is one
 */
function wardName({ ward, own, station }) {
  if (own) {
    return link(ward, "#/ward");
  }
  // Any hub of the hospital can write the address, so only a web address becomes a link.
  return /^https?:\/\//.test(station) ? link(ward, `${station}/#/ward`) : ward;
}

/**
 * @param {HTMLElement} card
 * @param {Ward} ward
 */
function fillLostCard(card, { ward, beds, neighbour }) {
  const paged = neighbour ? `${neighbour} is paged.` : "It has no neighbour to page.";
  setPriority(card, "high");
  card.append(
    element("p", "state", `${PRIORITY_MARKS.high} LOST: no hub in contact`),
    element("p", "", `Nothing is known of its ${counted(beds.length, "bed")}. ${paged}`),
    button("Forget this ward", () => askToForget(ward)),
  );
}

/**
 * @param {HTMLElement} card
 * @param {Ward} ward
 */
function fillLiveCard(card, { hubs, beds, incidents }) {
  const calling = incidents.filter((one) => !one.acknowledged && one.priority !== "low");
  const state = calling.length
    ? `${PRIORITY_MARKS[calling[0].priority]} ${calling.length} unanswered`
    : "Nothing unanswered";

  const online = beds.filter((bed) => bed.online).length;
  const standby = hubs.length > 1 ? "with a standby hub" : "no standby hub";

  const items = incidents.slice(0, MOST_INCIDENTS).map(incidentItem);
  if (incidents.length > MOST_INCIDENTS) {
    items.push(element("li", "dim", `and ${incidents.length - MOST_INCIDENTS} more`));
  }

  setPriority(card, calling[0]?.priority);
  card.append(
    element("p", "state", state),
    element("p", "dim", `${online} of ${counted(beds.length, "bed")} live · ${standby}`),
    element("ul", "", ...items),
  );
}

/**
 * @param {Ward["incidents"][number]} incident
 * @returns {HTMLElement}
 */
function incidentItem({ bed, priority, conditions, acknowledged }) {
  const mark = acknowledged ? "✓" : PRIORITY_MARKS[priority];
  const place = bed === "ward" ? "Ward" : bed;
  const names = conditions.slice(0, MOST_CONDITIONS).map(inWords).join(", ");
  return element("li", "", `${mark} ${place}: ${names}`);
}

/** @param {string} ward */
function askToForget(ward) {
  const warning =
    "Only for a ward that has closed for good, and only by an administrator. " +
    "Its neighbour is no longer paged for it.";
  openDialog({
    title: `Forget ${ward}`,
    content: [element("p", "warning", warning)],
    submitLabel: "Forget",
    submit: async () => {
      await call("DELETE", ["wards", ward], { query: { by: userName() } });
      return "The ward is forgotten.";
    },
  });
}
