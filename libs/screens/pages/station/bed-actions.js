// The bed view's buttons: observations, a pause, a standby, and admitting, transferring and discharging.

import { button, element, field, having, input, select } from "../common/dom.js";
import { call } from "../common/link.js";
import { attempt } from "../common/notice.js";
import { CONSCIOUSNESS, length, parseNumber } from "../common/words.js";
import { openDialog } from "./dialog.js";
import { bedAddress } from "./incidents.js";
import { askForLogin } from "./login.js";
import { mustLogIn, who } from "./session.js";

const OBSERVED = {
  systolic: "Systolic (mmHg)",
  diastolic: "Diastolic (mmHg)",
  temperature: "Temperature (°C)",
  oxygen_flow: "Oxygen (L/min; 0 on air)",
  glucose: "Glucose (mmol/L)",
};
const STANDBY_MINUTES = [15, 30, 60, 120, 240];
const PAUSE_SECONDS = 120;

/**
 * It names the stay, so that it can never land on the bed's next patient.
 * @param {Bed} bed
 * @param {string} route
 */
const post = (bed, route, body = {}) =>
  call("POST", ["beds", bed.bed, route], {
    query: { stay: bed.stay },
    body: { by: who(), ...body },
  });

/** @param {Bed} bed */
const whom = ({ bed, patient }) =>
  patient ? `${patient.name || patient.id} in bed ${bed}` : `bed ${bed}`;

/** @param {string} done @param {Bed} bed */
const outcome = (done, bed) =>
  bed.confirmed
    ? `${done}.`
    : `${done}. The bed is out of contact, and will be told when it is back.`;

/** @param {Bed} bed */
function observe(bed) {
  const boxes = Object.entries(OBSERVED).map(([name, label]) => ({
    name,
    label,
    box: input({ inputmode: "decimal", maxlength: 6 }),
  }));
  const consciousness = select([
    ["", "Not assessed"],
    ...CONSCIOUSNESS.map(
      (label, level) => /** @type {[string, string]} */ ([String(level), label]),
    ),
  ]);
  const fields = element(
    "div",
    "pairs",
    ...boxes.map(({ label, box }) => field(label, box)),
    field("Consciousness", consciousness),
  );
  const note = element(
    "p",
    "dim",
    "Leave out what you have not measured. These count toward NEWS2. A value outside its limit, or worse consciousness, calls at once.",
  );
  openDialog(`Observations for ${whom(bed)}`, [fields, note], "Save", async () => {
    const misspelt = boxes.find(({ box }) => Number.isNaN(parseNumber(box.value)));
    if (misspelt) throw new Error(`${misspelt.label} is not a number`);
    const values = Object.fromEntries(boxes.map(({ name, box }) => [name, parseNumber(box.value)]));
    await post(bed, "observations", {
      values: { ...values, consciousness: parseNumber(consciousness.value) },
    });
    return "The observations are saved.";
  });
}

/** @param {Bed} bed */
function admit(bed) {
  const [id, name] = [
    input({ required: "", maxlength: 64, value: bed.patient?.id ?? "" }),
    input({ maxlength: 64, value: bed.patient?.name ?? "" }),
  ];
  id.readOnly = bed.patient !== null;
  const note = element(
    "p",
    "dim",
    "Limits and alarms stay as they are. Check the settings afterwards.",
  );
  const [title, action] = bed.patient
    ? [`Name of ${whom(bed)}`, "Save"]
    : [`Admit to bed ${bed.bed}`, "Admit"];
  openDialog(title, [field("Patient id", id), field("Name", name), note], action, async () =>
    outcome(
      bed.patient ? "Saved" : "Admitted",
      await post(bed, "admit", { patient: { id: id.value, name: name.value.trim() } }),
    ),
  );
}

/**
 * @param {Bed} bed
 * @param {Bed[]} beds
 */
function transfer(bed, beds) {
  const free = beds.filter((other) => other.bed !== bed.bed && !other.patient);
  /** @param {Bed} other */
  const remark = (other) =>
    !other.online
      ? "offline"
      : Object.keys(other.vitals).length
        ? "SOMEBODY IS ON ITS SENSORS"
        : "empty";
  /** @type {{ to: string, ward?: string }[]} */
  const places = free.map((other) => ({ to: other.bed }));
  const to = select([
    ["", "Choose a bed"],
    ...free.map(
      (other) => /** @type {[string, string]} */ ([other.bed, `${other.bed} (${remark(other)})`]),
    ),
  ]);
  to.required = true;
  /** @param {Hub["Ward"]} other */
  const offerBedsOf = ({ ward, beds }) => {
    const free = beds.filter((one) => one.free);
    places.push(...free.map((one) => ({ ward, to: one.bed })));
    const options = free.map(
      (one) => new Option(`${ward}: ${one.bed}${one.online ? "" : " (offline)"}`),
    );
    to.append(having(element("optgroup", "", ...options), { label: ward }));
  };
  // Without etcd there are only this ward's beds to choose from.
  if (bed.patient)
    call("GET", ["wards"]).then(
      (/** @type {Hub["Ward"][]} */ wards) =>
        wards.filter((one) => !one.lost && !one.own).forEach(offerBedsOf),
      () => {},
    );
  const note = element(
    "p",
    "dim",
    "The settings go with the patient, and within this ward the trends too. This bed becomes vacant.",
  );
  openDialog(`Transfer ${whom(bed)}`, [field("To bed", to), note], "Transfer", async () => {
    const place = places[to.selectedIndex - 1];
    const moved = await post(bed, "transfer", place);
    location.hash = bedAddress(moved.bed);
    return outcome(`Transferred to bed ${place.to}${place.ward ? ` of ${place.ward}` : ""}`, moved);
  });
}

/** @param {Bed} bed */
function discharge(bed) {
  const note = element(
    "p",
    "",
    "The bed forgets this patient's limits, values and alarms, and becomes vacant.",
  );
  openDialog(`Discharge ${whom(bed)}`, [note], "Discharge", async () =>
    outcome("Discharged", await post(bed, "discharge")),
  );
}

/** @param {Bed} bed */
function standBy(bed) {
  const minutes = select(STANDBY_MINUTES.map((count) => [String(count), length(count * 60000)]));
  const note = element(
    "p",
    "warning",
    "This patient's alarms will be OFF, at the bed and on every pager, until the time is up.",
  );
  openDialog(
    `Standby for ${whom(bed)}`,
    [field("For", minutes), note],
    "Turn alarms off",
    async () => {
      await post(bed, "standby", { seconds: 60 * Number(minutes.value) });
      return "The bed is on standby.";
    },
  );
}

/** @param {Bed} bed */
function remove(bed) {
  const note = element(
    "p",
    "",
    "The hub stops missing this bed. It comes back by itself if it connects again.",
  );
  openDialog(`Remove bed ${bed.bed}`, [note], "Remove", async () => {
    await call("DELETE", ["beds", bed.bed], { query: { by: who() } });
    location.hash = "#/ward";
    return "The bed is removed.";
  });
}

/** @type {{ label: (bed: Bed) => string | false, act: (bed: Bed, beds: Bed[]) => unknown }[]} */
const ACTIONS = [
  { label: (bed) => bed.online && "Observations", act: observe },
  {
    label: (bed) => bed.online && (bed.paused_ms ? "End pause" : "Pause bed sound"),
    act: (bed) =>
      attempt("Not done", post(bed, "pause", { seconds: bed.paused_ms ? 0 : PAUSE_SECONDS })),
  },
  {
    label: (bed) => bed.online && (bed.standby_ms ? "End standby" : "Standby"),
    act: (bed) =>
      bed.standby_ms
        ? attempt("The alarms are still off", post(bed, "standby", { seconds: 0 }))
        : standBy(bed),
  },
  { label: (bed) => (bed.patient ? "Correct name" : "Admit"), act: admit },
  { label: (bed) => !bed.vacant && "Transfer", act: transfer },
  { label: () => "Discharge", act: discharge },
  { label: (bed) => !bed.online && !bed.patient && "Remove bed", act: remove },
];

export class BedActions {
  /** @type {{ bed: Bed, beds: Bed[] } | undefined} */
  #shown;
  #buttons = ACTIONS.map(({ act }) =>
    button("", () =>
      mustLogIn()
        ? askForLogin("A display cannot change anything.")
        : this.#shown && act(this.#shown.bed, this.#shown.beds),
    ),
  );

  root = element("div", "actions", ...this.#buttons);

  /**
   * @param {Bed} bed
   * @param {Bed[]} beds
   * @param {boolean} isLost
   */
  update(bed, beds, isLost) {
    this.#shown = { bed, beds };
    this.#buttons.forEach((one, index) => {
      const label = !isLost && ACTIONS[index].label(bed);
      one.hidden = !label;
      if (label && one.textContent !== label) one.textContent = label;
    });
  }
}
