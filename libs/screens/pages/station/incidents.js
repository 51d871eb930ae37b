// The open incidents, with who is being paged and the buttons that answer.

import { button, element, having, link, reconcile, setPriority, setText } from "../common/dom.js";
import { call } from "../common/link.js";
import { attempt } from "../common/notice.js";
import { MARKS, countdown, inWords } from "../common/words.js";
import { askForLogin } from "./login.js";
import { mustLogIn, who } from "./session.js";

/** A card that has just moved ignores touches, which were meant for whatever was there before. */
const SETTLING_MS = 400;

/** @param {Incident} incident */
export const isCalling = (incident) =>
  incident.acknowledged_by === null && incident.priority !== "low";

/**
 * @param {Incident[]} incidents
 * @param {string} bed
 */
export const incidentsOf = (incidents, bed) =>
  incidents.filter((incident) => incident.bed === bed || incident.beds.includes(bed));

/** @param {string[]} path a bed, and one of its tabs */
export const bedAddress = (...path) => `#/bed/${path.map(encodeURIComponent).join("/")}`;

class Card {
  #patient = element("span", "patient");
  #mark = element("span", "mark");
  #age = element("span", "age");
  #title = element("p", "title");
  #reasons = element("p", "reasons");
  #progress = element("p", "progress");
  #buttons;
  #place = -1;
  #movedAt = -Infinity;

  /**
   * @param {Incident} incident
   * @param {"station" | "phone"} device
   */
  constructor({ id, bed }, device) {
    /** @param {string} label @param {string} route @param {string} className */
    const answer = (label, route, className) => {
      const send = () =>
        attempt(
          `“${label}” has not reached the hub`,
          call("POST", ["incidents", id, route], { body: { by: who() } }),
        );
      const made = button(
        label,
        () =>
          made.ariaDisabled === "true" ||
          (mustLogIn()
            ? askForLogin("A display cannot answer. Log in, and then answer again.")
            : send()),
        className,
      );
      return having(made, { "aria-label": `${label}: ${bed}` });
    };
    this.#buttons =
      device === "phone"
        ? [answer("On my way", "acknowledge", "primary"), answer("Cannot attend", "decline", "")]
        : [answer("Acknowledge", "acknowledge", "primary")];
    const place =
      bed === "ward" ? element("span", "", "Ward") : link(bed, bedAddress(bed, "incidents"));
    const heading = element("h3", "", place, this.#patient, this.#mark, this.#age);
    this.root = element(
      "li",
      "card",
      heading,
      this.#title,
      element("div", "actions", ...this.#buttons),
      this.#reasons,
      this.#progress,
    );
  }

  /**
   * @param {Incident} incident
   * @param {WardFrame} frame
   * @param {boolean} isLost
   */
  update(incident, frame, isLost) {
    setPriority(this.root, incident.priority);
    this.root.classList.toggle("calling", isCalling(incident));
    const now = frame.beds.find((bed) => bed.stay === incident.stay);
    setText(
      this.#patient,
      now && now.bed !== incident.bed ? `NOW IN ${now.bed}` : (now?.patient?.name ?? ""),
    );
    setText(this.#mark, `${MARKS[incident.priority]} ${incident.priority}`);
    // By the hub's clock, since this computer's may differ.
    setText(
      this.#age,
      isLost ? "" : countdown(Date.parse(frame.now) - Date.parse(incident.opened_at)),
    );
    setText(
      this.#title,
      (incident.kind === "technical" ? "Technical: " : "") +
        incident.conditions.slice(0, 4).map(inWords).join(", "),
    );
    const details = incident.alarms
      .filter((alarm) => alarm.bed === incident.bed)
      .map((alarm) => alarm.reason);
    setText(
      this.#reasons,
      isLost ? "" : [...new Set([incident.reason, ...details])].slice(0, 4).join("\n"),
    );
    setText(this.#progress, isLost ? "As it was when contact was lost" : progressOf(incident));
    for (const one of this.#buttons) {
      const isTakingBack = one !== this.#buttons[0] && incident.acknowledged_by === who();
      one.hidden = !isCalling(incident) && !isTakingBack;
    }
  }

  /** @param {boolean} isLost */
  settle(isLost) {
    if (this.root.offsetTop !== this.#place)
      [this.#place, this.#movedAt] = [this.root.offsetTop, performance.now()];
    for (const one of this.#buttons)
      one.ariaDisabled = String(isLost || performance.now() - this.#movedAt < SETTLING_MS);
  }
}

/** @param {Incident} incident */
function progressOf({
  acknowledged_by,
  next_page_in_ms,
  tier,
  paged,
  paging,
  declined,
  recovering,
}) {
  if (next_page_in_ms === null) return "For information; nobody is paged";
  const next = countdown(next_page_in_ms);
  if (acknowledged_by !== null)
    return `✓ ${acknowledged_by} · ${recovering ? "recovering" : `reminder in ${next}`}`;
  const whom = (paged.length ? paged : paging).join(", ");
  return `Paging ${tier}, next page in ${next}\n${[whom, declined.length && `${declined.join(", ")} cannot attend`].filter(Boolean).join(" · ")}`;
}

export class IncidentList {
  #list = element("ol", "cards");
  #quiet = element("p", "dim");
  /** @type {Map<string, Card>} */
  #cards = new Map();
  #device;

  root = element("div", "", this.#list, this.#quiet);

  /** @param {"station" | "phone"} device */
  constructor(device) {
    this.#device = device;
  }

  /**
   * @param {Incident[]} incidents
   * @param {WardFrame} frame
   * @param {boolean} isLost
   */
  update(incidents, frame, isLost) {
    const byId = new Map(incidents.map((incident) => [incident.id, incident]));
    reconcile(
      this.#list,
      this.#cards,
      [...byId.keys()],
      (id) => new Card(/** @type {Incident} */ (byId.get(id)), this.#device),
    );
    for (const incident of incidents) this.#cards.get(incident.id)?.update(incident, frame, isLost);
    for (const card of this.#cards.values()) card.settle(isLost);
    setText(this.#quiet, incidents.length || isLost ? "" : "Nothing needs attention.");
  }
}
