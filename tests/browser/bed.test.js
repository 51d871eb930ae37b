// The bed view and the bedside page.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { assertAccessible, open, waitForSound } from "./support/browser.js";
import { BINARY, until } from "./support/process.js";
import { Ward } from "./support/ward.js";

function button(page, name) {
  return page.getByRole("button", { name, exact: true });
}

async function downloadWith(page, buttonName) {
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("button", { name: buttonName }).click(),
  ]);
  return download;
}

/** What has been set by hand for bed 1. */
async function settingsByHand(ward) {
  const { settings } = await ward.api("beds/1/settings");
  return settings;
}

test("a limit is previewed, changes nothing until it is applied, and then takes effect at the bed", async (t) => {
  const ward = await Ward.start(t);
  const bed = await ward.startBed("1", 93);
  const page = await open(t, `${ward.http}/#/bed/1/settings`);
  const bedside = await open(t, bed.page);

  const low = page.getByLabel("SpO₂ low", { exact: true });
  await low.fill("70");
  await page.getByText("This cannot be set.").waitFor();
  assert.ok(await button(page, "Apply").isDisabled());

  await low.fill("95");
  await page.getByText("SpO₂ low: 90 → 95").waitFor();
  await page.getByText(/0 alarms would have been 1\./).waitFor();
  await assertAccessible(page);
  assert.deepEqual(await ward.api("incidents"), []);
  assert.deepEqual(await settingsByHand(ward), {});

  await button(page, "Apply").click();
  await bedside.getByText(/SpO2 93 %, below 95/).waitFor();
  await bedside.getByText("≥95").waitFor();

  await button(page, "Back to defaults").click();
  await page.getByText("SpO₂ low: 95 → 90").waitFor();
  await page.getByText(/1 alarm would have been 0\./).waitFor();
  await page.getByRole("heading", { name: "These would have been held" }).waitFor();
});

test("a bed that alarms often gets a suggestion, which changes nothing until somebody applies it", async (t) => {
  const ward = await Ward.start(t);
  const profile = `
    name = "quick"
    group = "adult"
    limits.spo2.low = 90
    watch.default.settle = "1s"`;
  writeFileSync(join(ward.folder, "quick.toml"), profile);
  const bed = await ward.startBed("1", 97, { extraConfig: 'profile = "quick.toml"' });
  for (const spo2 of [89, 97, 89, 97, 89, 97, 89, 97]) {
    bed.spo2 = spo2;
    const expected = spo2 < 90 ? 1 : 0;
    await until(async () => (await ward.api("incidents")).length === expected);
  }

  const page = await open(t, `${ward.http}/#/bed/1/settings`);
  await page.getByText(/SpO2 low alarmed 4 times/).waitFor();
  await button(page, "Preview this change").click();
  await page.getByText(/4 alarms would have been 0\./).waitFor();
  assert.deepEqual(await settingsByHand(ward), {});
  await button(page, "Apply").click();
  await until(async () => (await settingsByHand(ward)).limits?.spo2.sensitivity === 80);
});

test("a change made elsewhere meanwhile is shown and not overwritten", async (t) => {
  const ward = await Ward.start(t);
  await ward.startBed("1", 97);
  const page = await open(t, `${ward.http}/#/bed/1/settings`);
  await page.getByLabel("Sensitivity as a number").fill("60");
  await page.getByText("Sensitivity: 100 → 60").waitFor();
  await ward.api("beds/1/settings", { settings: { limits: { spo2: { low: 92 } } } }, "PUT");
  await button(page, "Apply").click();
  await page.getByText("Somebody else has just changed").waitFor();
  assert.deepEqual(await settingsByHand(ward), { limits: { spo2: { low: 92 } } });
});

test("a patient is admitted, transferred and discharged, and markup in any name stays text", async (t) => {
  const name = '<img src=x onerror="throw 1"><b>A</b>';
  const other = "=<i>2</i>/#?";
  const ward = await Ward.start(t);
  await Promise.all([ward.startBed("1", 85), ward.startBed(other, 85)]);
  const page = await open(t, `${ward.http}/#/bed/1`);

  await page.getByLabel("Your name").fill("<u>Nurse</u>");
  await button(page, "Admit").click();
  await page.getByLabel("Patient id").fill("<s>7</s>");
  await page.getByLabel("Name", { exact: true }).fill(name);
  await assertAccessible(page);
  await button(page.getByRole("dialog"), "Admit").click();
  await page.getByText("Patient id <s>7</s>").waitFor();
  await button(page, "Acknowledge: 1").click();

  const expectedTexts = [
    { view: "ward", text: name },
    { view: "phone", text: name },
    { view: "bed/1/incidents", text: "Acknowledged by <u>Nurse</u>" },
    { view: "assignments", text: other },
    { view: "reports", text: other },
  ];
  for (const { view, text } of expectedTexts) {
    await page.goto(`${ward.http}/#/${view}`);
    await page.getByRole("main").getByText(text).filter({ visible: true }).first().waitFor();
    assert.equal(await page.locator("img, u, s, .patient b, a i").count(), 0);
  }
  const download = await downloadWith(page, "Noisiest beds as CSV");
  assert.ok(readFileSync(await download.path(), "utf8").includes(`\n'${other},`));

  await page.goto(`${ward.http}/#/bed/1`);
  await button(page, "Transfer").click();
  await page.getByLabel("To bed").selectOption(other);
  await button(page.getByRole("dialog"), "Transfer").click();
  await page
    .getByRole("article", { name: `Bed ${other}` })
    .getByText(name)
    .waitFor();
  await button(page, "Discharge").click();
  await button(page.getByRole("dialog"), "Discharge").click();
  await page.getByText("Nobody is admitted").waitFor();
  assert.equal(await page.getByRole("main").getByText(name).count(), 0);
});

test("observations complete NEWS2, and the trends export as a file that replays to the same alarm", async (t) => {
  const ward = await Ward.start(t);
  const bed = await ward.startBed("1", 97);
  const page = await open(t, `${ward.http}/#/bed/1`);
  await button(page, "Observations").click();
  await page.getByLabel("Temperature").fill("385");
  await page.getByLabel("Oxygen").fill("2");
  await page.getByLabel("Consciousness").selectOption("New confusion");
  await button(page, "Save").click();
  await page.getByText("Temperature cannot be 385").waitFor();
  await page.getByLabel("Temperature").fill("38.5");
  await button(page, "Save").click();
  await page.getByText("NEWS2 ≥6").waitFor();

  bed.spo2 = 75;
  await page
    .getByRole("img", { name: /SpO2: from [67]\d/ })
    .locator(".flag")
    .first()
    .waitFor();
  await page.getByRole("row", { name: /high SpO₂ low/ }).waitFor();
  await button(page, "7 days").click();
  await page.getByRole("img", { name: /SpO2: from \d+ to/ }).waitFor();

  const download = await downloadWith(page, "Export for replay");
  const file = join(ward.folder, download.suggestedFilename());
  await download.saveAs(file);
  const args = ["replay", file, "--sensitivity", "100", "--json"];
  const replayed = String(execFileSync(BINARY, args, { stdio: "pipe" }));
  assert.match(replayed, /"condition":"spo2_low","priority":"high"/);
});

test("with no hub, the bedside page stays dark until an alarm, and can acknowledge, pause and change a limit", async (t) => {
  const ward = await Ward.start(t);
  const bed = await ward.startBed("1", 97);
  await ward.hub.kill();
  const page = await open(t, bed.page, { viewport: { width: 800, height: 480 } });
  await page.getByText("Hub lost").waitFor();
  assert.equal(await page.getByText("Watching.").isVisible(), true);
  assert.equal(await page.getByText("97", { exact: true }).isVisible(), false);
  await assertAccessible(page);

  bed.spo2 = 85;
  await page.getByText(/SpO2 85 %, below/).waitFor();
  await page.locator("#monitor").click();
  await waitForSound(page, "medium");
  await button(page, "Pause sound 2 min").click();
  await page.getByText(/Sound paused \d:\d\d/).waitFor();
  await button(page, "End pause").click();
  await button(page, "Acknowledge").click();
  await page.getByRole("button", { name: "Acknowledge", disabled: true }).waitFor();

  await button(page, "Settings").click();
  await page.getByLabel("SpO₂ low", { exact: true }).fill("84");
  await page.getByText(/1 alarm would have been 0\./).waitFor();
  await button(page, "Apply").click();
  await button(page, "Back to the numbers").click();
  await page.getByText("≥84").waitFor();

  await ward.startHub();
  await until(async () => {
    const audit = await ward.api("audit");
    return audit.some(({ by, action }) => by === "bedside" && action === "settings");
  });

  bed.child.kill("SIGSTOP");
  await page.getByText("No contact with this bed's monitor").waitFor();
  assert.equal(await page.locator(".number b").textContent(), "--");
});
