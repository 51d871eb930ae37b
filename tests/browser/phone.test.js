// The phone view, and the assignments that decide what it shows.

import assert from "node:assert/strict";
import { test } from "node:test";

import { PHONE, bursts, open, waitForSound } from "./support/browser.js";
import { until } from "./support/process.js";
import { Ward } from "./support/ward.js";

async function phoneOf(t, ward, name) {
  const page = await open(t, ward.http, PHONE);
  await page.getByRole("heading", { name: "My calls" }).tap();
  await page.getByLabel("I am").selectOption(name);
  return page;
}

test("a call reaches the bed's own nurse, and the charge nurse when she cannot attend", async (t) => {
  const ward = await Ward.start(t);
  const [bed] = await Promise.all([ward.startBed("1", 97), ward.startBed("2", 98)]);
  const own = await phoneOf(t, ward, "Nurse A");
  const other = await phoneOf(t, ward, "Nurse B");
  const charge = await phoneOf(t, ward, "Nurse C");
  await until(async () => (await own.getByRole("article").count()) === 1);

  bed.spo2 = 75;
  await waitForSound(own, "high");
  await other.getByText("Calling colleagues: 1").waitFor();
  await charge.getByRole("button", { name: "On my way: 1" }).waitFor();
  assert.deepEqual(await bursts(other), []);
  assert.deepEqual(await bursts(charge), []);
  assert.equal(await other.getByRole("button", { name: "On my way" }).count(), 0);

  await own.getByRole("button", { name: "Cannot attend: 1" }).tap();
  await waitForSound(charge, "high");
  await charge.getByRole("button", { name: "On my way: 1" }).tap();
  await own.getByRole("main").getByText("✓ Nurse C").waitFor();

  await own.reload();
  await until(async () => (await own.getByLabel("I am").inputValue()) === "Nurse A");
});

test("a handover warns of a bed without a nurse, is not lost by a stray click, and moves the calls", async (t) => {
  const ward = await Ward.start(t);
  const [bed] = await Promise.all([ward.startBed("1", 97), ward.startBed("2", 98)]);
  const page = await open(t, `${ward.http}/#/assignments`);
  await page.getByRole("button", { name: "Off duty" }).first().click();
  await page.getByText("No bed nurse for 1.").waitFor();
  await page.getByRole("link", { name: "Reports" }).click();
  await page.getByText("have not been applied").waitFor();

  await page.getByRole("button", { name: "Add a person" }).click();
  await page.keyboard.type("Nurse D");
  await page.locator(".person").last().getByRole("checkbox", { name: "1" }).check();
  await page.getByText("No bed nurse for").waitFor({ state: "hidden" });
  await page.getByRole("button", { name: "Save" }).click();
  await page.getByText("The assignments are saved").waitFor();

  bed.spo2 = 75;
  const paged = await until(async () => {
    const [incident] = await ward.api("incidents");
    return incident?.paged;
  });
  assert.deepEqual(paged, ["Nurse D"]);
});
