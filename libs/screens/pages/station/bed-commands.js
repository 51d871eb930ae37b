// What can be done to a bed: observations, a pause, a standby, and admitting, transferring and
// discharging. Most ask first, in a dialog.

import { call } from "../common/api.js";
import { element, field, input, select, withAttributes } from "../common/dom.js";
import { notifyIfFails } from "../common/notice.js";
import { CONSCIOUSNESS, duration, parseNumber } from "../common/words.js";
import { openDialog } from "./dialog.js";
import { bedAddress } from "./routes.js";
import { userName } from "./session.js";

/** @typedef {{ parameter: string, label: string, box: HTMLInputElement }} ObservationField */
/** @typedef {{ to: string, ward?: string }} Destination a bed, with its ward if that is another */

const OBSERVED = [
  { parameter: "systolic", label: "Systolic (mmHg)" },
  { parameter: "diastolic", label: "Diastolic (mmHg)" },
  { parameter: "temperature", label: "Temperature (°C)" },
  { parameter: "oxygen_flow", label: "Oxygen (L/min; 0 on air)" },
  { parameter: "glucose", label: "Glucose (mmol/L)" },
];
const STANDBY_MINUTES = [15, 30, 60, 120, 240];
const PAUSE_SECONDS = 120;

/** @param {Bed} bed */
export function askForObservations(bed) {
  const numbers = OBSERVED.map((observed) => ({
    ...observed,
    box: input({ inputmode: "decimal", maxlength: 6 }),
  }));
  const levels = CONSCIOUSNESS.map((label, level) => ({ value: String(level), label }));
  const consciousness = select([{ value: "", label: "Not assessed" }, ...levels]);

  const fields = numbers.map(({ label, box }) => field(label, box));
  fields.push(field("Consciousness", consciousness));
  const note =
    "Leave out what you have not measured. These count toward NEWS2. " +
    "A value outside its limit, or worse consciousness, calls at once.";

  openDialog({
    title: `Observations for ${occupantOf(bed)}`,
    content: [element("div", "pairs", ...fields), element("p", "dim", note)],
    submitLabel: "Save",
    submit: () => saveObservations(bed, numbers, consciousness),
  });
}

/**
 * @param {Bed} bed
 * @param {ObservationField[]} numbers
 * @param {HTMLSelectElement} consciousness
 * @returns {Promise<string>} what to tell the person
 */
async function saveObservations(bed, numbers, consciousness) {
  /** @type {Record<string, number | undefined>} */
  const values = {};
  for (const { parameter, label, box } of numbers) {
    const value = parseNumber(box.value);
    if (Number.isNaN(value)) {
      throw new Error(`${label} is not a number`);
    }
    values[parameter] = value;
  }
  values.consciousness = parseNumber(consciousness.value);

  await post(bed, "observations", { values });
  return "The observations are saved.";
}

/** @param {Bed} bed */
export function togglePause(bed) {
  const seconds = bed.paused_ms ? 0 : PAUSE_SECONDS;
  notifyIfFails("Not done", post(bed, "pause", { seconds }));
}

/** @param {Bed} bed */
export function toggleStandby(bed) {
  if (bed.standby_ms) {
    notifyIfFails("The alarms are still off", post(bed, "standby", { seconds: 0 }));
  } else {
    askToStandBy(bed);
  }
}

/** @param {Bed} bed */
function askToStandBy(bed) {
  const minutes = select(
    STANDBY_MINUTES.map((count) => ({ value: String(count), label: duration(count * 60000) })),
  );
  const warning =
    "This patient's alarms will be OFF, at the bed and on every pager, until the time is up.";

  openDialog({
    title: `Standby for ${occupantOf(bed)}`,
    content: [field("For", minutes), element("p", "warning", warning)],
    submitLabel: "Turn alarms off",
    submit: async () => {
      await post(bed, "standby", { seconds: 60 * Number(minutes.value) });
      return "The bed is on standby.";
    },
  });
}

/**
 * Admits a patient, or corrects the name of the one who is in the bed.
 * @param {Bed} bed
 */
export function askToAdmit(bed) {
  const id = input({ required: "", maxlength: 64, value: bed.patient?.id ?? "" });
  id.readOnly = bed.patient !== null;
  const name = input({ maxlength: 64, value: bed.patient?.name ?? "" });
  const note = "Limits and alarms stay as they are. Check the settings afterwards.";

  openDialog({
    title: bed.patient ? `Name of ${occupantOf(bed)}` : `Admit to bed ${bed.bed}`,
    content: [field("Patient id", id), field("Name", name), element("p", "dim", note)],
    submitLabel: bed.patient ? "Save" : "Admit",
    submit: async () => {
      const patient = { id: id.value, name: name.value.trim() };
      const changed = await post(bed, "admit", { patient });
      return outcomeText(bed.patient ? "Saved" : "Admitted", changed);
    },
  });
}

/**
 * @param {Bed} bed
 * @param {Bed[]} beds all of this ward's
 */
export function askToTransfer(bed, beds) {
  const free = beds.filter((other) => other.bed !== bed.bed && !other.patient);
  const options = free.map((other) => ({
    value: other.bed,
    label: `${other.bed} (${vacancyText(other)})`,
  }));
  const choice = select([{ value: "", label: "Choose a bed" }, ...options]);
  choice.required = true;

  /** @type {Destination[]} one for each option after "Choose a bed" */
  const destinations = free.map((other) => ({ to: other.bed }));
  if (bed.patient) {
    offerOtherWards(choice, destinations);
  }

  const note =
    "The settings go with the patient, and within this ward the trends too. " +
    "This bed becomes vacant.";
  openDialog({
    title: `Transfer ${occupantOf(bed)}`,
    content: [field("To bed", choice), element("p", "dim", note)],
    submitLabel: "Transfer",
    submit: () => transfer(bed, destinations[choice.selectedIndex - 1]),
  });
}

/**
 * Adds the free beds of the hospital's other wards to both lists.
 * @param {HTMLSelectElement} choice
 * @param {Destination[]} destinations
 */
async function offerOtherWards(choice, destinations) {
  // Without etcd, or without an answer, there are only this ward's beds to choose from.
  /** @type {Hub["Ward"][]} */
  const wards = await call("GET", ["wards"]).catch(() => []);

  for (const { ward, beds } of wards.filter(({ lost, own }) => !lost && !own)) {
    const group = withAttributes(element("optgroup"), { label: ward });
    for (const { bed, online } of beds.filter(({ free }) => free)) {
      destinations.push({ ward, to: bed });
      group.append(new Option(online ? `${ward}: ${bed}` : `${ward}: ${bed} (offline)`));
    }
    choice.append(group);
  }
}

/**
 * @param {Bed} bed
 * @param {Destination} destination
 * @returns {Promise<string>} what to tell the person
 */
async function transfer(bed, destination) {
  const moved = await post(bed, "transfer", destination);
  location.hash = bedAddress(moved.bed);

  const { to, ward } = destination;
  const place = ward ? `${to} of ${ward}` : to;
  return outcomeText(`Transferred to bed ${place}`, moved);
}

/** @param {Bed} bed */
export function askToDischarge(bed) {
  const note = "The bed forgets this patient's limits, values and alarms, and becomes vacant.";
  openDialog({
    title: `Discharge ${occupantOf(bed)}`,
    content: [element("p", "", note)],
    submitLabel: "Discharge",
    submit: async () => outcomeText("Discharged", await post(bed, "discharge")),
  });
}

/** @param {Bed} bed */
export function askToRemove(bed) {
  const note = "The hub stops missing this bed. It comes back by itself if it connects again.";
  openDialog({
    title: `Remove bed ${bed.bed}`,
    content: [element("p", "", note)],
    submitLabel: "Remove",
    submit: async () => {
      await call("DELETE", ["beds", bed.bed], { query: { by: userName() } });
      location.hash = "#/ward";
      return "The bed is removed.";
    },
  });
}

/**
 * The request names the stay, so that it can never land on the bed's next patient.
 * @param {Bed} bed
 * @param {string} route
 * @param {object} body
 * @returns {Promise<any>}
 */
function post(bed, route, body = {}) {
  return call("POST", ["beds", bed.bed, route], {
    query: { stay: bed.stay },
    body: { by: userName(), ...body },
  });
}

/**
 * @param {Bed} bed
 * @returns {string} such as "Ann Smith in bed 4", or "bed 4" if nobody is admitted
 */
function occupantOf({ bed, patient }) {
  return patient ? `${patient.name || patient.id} in bed ${bed}` : `bed ${bed}`;
}

/**
 * @param {Bed} bed one to which nobody is admitted
 * @returns {string}
 */
function vacancyText({ online, vitals }) {
  if (!online) {
    return "offline";
  }
  return Object.keys(vitals).length ? "SOMEBODY IS ON ITS SENSORS" : "empty";
}

/**
 * @param {string} done such as "Admitted"
 * @param {Bed} bed as it is after the change
 * @returns {string}
 */
function outcomeText(done, bed) {
  if (bed.confirmed) {
    return `${done}.`;
  }
  return `${done}. The bed is out of contact, and will be told when it is back.`;
}
