// The open incidents, with who is being paged and the buttons that answer.

import { call } from "../common/api.js";
import {
  button,
  element,
  link,
  reconcile,
  setPriority,
  setText,
  withAttributes,
} from "../common/dom.js";
import { notifyIfFails } from "../common/notice.js";
import { countdown, inWords, priorityLabel } from "../common/words.js";
import { askForLogin } from "./login.js";
import { bedAddress } from "./routes.js";
import { mustLogIn, userName } from "./session.js";

/** @typedef {"station" | "phone"} Device */
/** @typedef {{ label: string, route: "acknowledge" | "decline", className: string }} Answer */

/** @type {Record<Device, Answer[]>} */
const ANSWERS = {
  station: [{ label: "Acknowledge", route: "acknowledge", className: "primary" }],
  phone: [
    { label: "On my way", route: "acknowledge", className: "primary" },
    { label: "Cannot attend", route: "decline", className: "" },
  ],
};
/** A card that has just moved ignores touches, which were meant for whatever was there before. */
const SETTLING_MS = 400;
const MOST_CONDITIONS = 4;
const MOST_REASONS = 4;

export class IncidentList {
  #list = element("ol", "cards");
  #emptyNote = element("p", "dim");
  /** @type {Map<string, Card>} */
  #cards = new Map();
  #device;

  root = element("div", "", this.#list, this.#emptyNote);

  /** @param {Device} device */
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
    reconcile(this.#list, this.#cards, [...byId.keys()], (id) => {
      const incident = /** @type {Incident} */ (byId.get(id));
      return new Card(incident, this.#device);
    });

    for (const incident of incidents) {
      this.#cards.get(incident.id)?.update(incident, frame, isLost);
    }
    // A card's place is known only once every card above it has its text.
    for (const card of this.#cards.values()) {
      card.enableIfSettled(isLost);
    }
    setText(this.#emptyNote, incidents.length || isLost ? "" : "Nothing needs attention.");
  }
}

/**
 * @param {Incident} incident
 * @returns {boolean} whether it is waiting for somebody to answer
 */
export function isCalling(incident) {
  return incident.acknowledged_by === null && incident.priority !== "low";
}

class Card {
  #patient = element("span", "patient");
  #mark = element("span", "mark");
  #age = element("span", "age");
  #title = element("p", "title");
  #reasons = element("p", "reasons");
  #progress = element("p", "progress");
  /** @type {Map<Answer["route"], HTMLButtonElement>} */
  #buttons = new Map();
  #top = -1;
  #movedAt = -Infinity;

  /**
   * @param {Incident} incident
   * @param {Device} device
   */
  constructor(incident, device) {
    for (const answer of ANSWERS[device]) {
      this.#buttons.set(answer.route, answerButton(incident, answer));
    }

    const { bed } = incident;
    const place =
      bed === "ward" ? element("span", "", "Ward") : link(bed, bedAddress(bed, "incidents"));
    this.root = element(
      "li",
      "card",
      element("h3", "", place, this.#patient, this.#mark, this.#age),
      this.#title,
      element("div", "actions", ...this.#buttons.values()),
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

    // The age is by the hub's clock, since this computer's may differ.
    const ageMs = Date.parse(frame.now) - Date.parse(incident.opened_at);
    setText(this.#patient, patientOf(incident, frame.beds));
    setText(this.#mark, priorityLabel(incident.priority));
    setText(this.#age, isLost ? "" : countdown(ageMs));
    setText(this.#title, titleOf(incident));
    setText(this.#reasons, isLost ? "" : reasonsOf(incident));
    setText(this.#progress, isLost ? "As it was when contact was lost" : progressOf(incident));

    for (const [route, control] of this.#buttons) {
      // Somebody who has said that they are on their way can take that back.
      const canTakeBack = route === "decline" && incident.acknowledged_by === userName();
      control.hidden = !isCalling(incident) && !canTakeBack;
    }
  }

  /** @param {boolean} isLost */
  enableIfSettled(isLost) {
    if (this.root.offsetTop !== this.#top) {
      this.#top = this.root.offsetTop;
      this.#movedAt = performance.now();
    }

    const isSettling = performance.now() - this.#movedAt < SETTLING_MS;
    for (const control of this.#buttons.values()) {
      control.ariaDisabled = String(isLost || isSettling);
    }
  }
}

/**
 * @param {Incident} incident
 * @param {Answer} answer
 * @returns {HTMLButtonElement}
 */
function answerButton({ id, bed }, answer) {
  const created = button(answer.label, handleClick, answer.className);

  function handleClick() {
    if (created.ariaDisabled !== "true") {
      sendAnswer(id, answer);
    }
  }

  return withAttributes(created, { "aria-label": `${answer.label}: ${bed}` });
}

/**
 * @param {string} id the incident's
 * @param {Answer} answer
 */
function sendAnswer(id, { label, route }) {
  if (mustLogIn()) {
    askForLogin("A display cannot answer. Log in, and then answer again.");
    return;
  }
  const request = call("POST", ["incidents", id, route], { body: { by: userName() } });
  notifyIfFails(`“${label}” has not reached the hub`, request);
}

/**
 * @param {Incident} incident
 * @param {Bed[]} beds
 * @returns {string} the patient's name, or where they are if they have been moved since
 */
function patientOf(incident, beds) {
  const present = beds.find((bed) => bed.stay === incident.stay);
  if (present && present.bed !== incident.bed) {
    return `NOW IN ${present.bed}`;
  }
  return present?.patient?.name ?? "";
}

/**
 * @param {Incident} incident
 * @returns {string}
 */
function titleOf({ kind, conditions }) {
  const names = conditions.slice(0, MOST_CONDITIONS).map(inWords).join(", ");
  return kind === "technical" ? `Technical: ${names}` : names;
}

/**
 * @param {Incident} incident
 * @returns {string} one reason a line
 */
function reasonsOf({ bed, reason, alarms }) {
  const details = alarms.filter((alarm) => alarm.bed === bed).map((alarm) => alarm.reason);
  const distinct = [...new Set([reason, ...details])];
  return distinct.slice(0, MOST_REASONS).join("\n");
}

/**
 * @param {Incident} incident
 * @returns {string} who has answered, or who is being paged
 */
function progressOf(incident) {
  const { acknowledged_by, next_page_in_ms, tier, paged, paging, declined, recovering } = incident;
  if (next_page_in_ms === null) {
    return "For information; nobody is paged";
  }

  const next = countdown(next_page_in_ms);
  if (acknowledged_by !== null) {
    const state = recovering ? "recovering" : `reminder in ${next}`;
    return `✓ ${acknowledged_by} · ${state}`;
  }

  const people = [];
  const recipients = (paged.length ? paged : paging).join(", ");
  if (recipients) {
    people.push(recipients);
  }
  if (declined.length) {
    people.push(`${declined.join(", ")} cannot attend`);
  }
  return `Paging ${tier}, next page in ${next}\n${people.join(" · ")}`;
}
