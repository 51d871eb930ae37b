// Opens pages in a real browser, and listens to what they sound.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import axe from "axe-core";
import { chromium } from "playwright-core";

import { TIMEOUT_MS, until } from "./process.js";

export const PHONE = { viewport: { width: 390, height: 844 }, hasTouch: true, isMobile: true };
const PULSES_IN_A_BURST = { high: 10, medium: 3 };

/** Opens a page in Chromium. A script error, or a request to another site, fails the test. */
export async function open(test, address, options = {}) {
  const browser = await chromium.launch({ executablePath: findChromium() });
  const page = await browser.newPage({ viewport: { width: 1920, height: 1080 }, ...options });

  const errors = [];
  page.on("pageerror", (error) => errors.push(error));
  page.on("request", (request) => {
    if (new URL(request.url()).hostname !== new URL(address).hostname) {
      errors.push(new Error(request.url()));
    }
  });
  test.after(async () => {
    await browser.close();
    if (errors.length) {
      throw errors[0];
    }
  });

  await page.addInitScript(recordBursts);
  page.setDefaultTimeout(TIMEOUT_MS);
  await page.goto(address);
  return page;
}

/** The number of pulses in each burst that the page has sounded. */
export function bursts(page) {
  return page.evaluate(() => window.bursts);
}

export async function forgetBursts(page) {
  await page.evaluate(() => {
    window.bursts = [];
  });
}

export async function waitForSound(page, priority) {
  await until(async () => (await bursts(page)).includes(PULSES_IN_A_BURST[priority]));
}

/** Fails on anything that axe-core rates as serious or critical. */
export async function assertAccessible(page) {
  await page.evaluate(axe.source);
  const { violations, passes } = await page.evaluate(() => window.axe.run());

  const serious = violations.filter(({ impact }) => ["serious", "critical"].includes(impact));
  const problems = [];
  for (const { id, nodes } of serious) {
    for (const node of nodes) {
      problems.push(`${page.url()} ${id}: ${node.html} ${node.failureSummary}`);
    }
  }
  assert.deepEqual(problems, []);
  assert.ok(passes.length > 10);
}

function findChromium() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  return process.env.CHROMIUM ?? onPath.find(existsSync);
}

/** Runs in the page, before its own scripts. */
function recordBursts() {
  const RAMPS_IN_A_PULSE = 4;
  const start = OscillatorNode.prototype.start;
  const ramp = AudioParam.prototype.linearRampToValueAtTime;
  let ramps = 0;
  window.bursts = [];

  AudioParam.prototype.linearRampToValueAtTime = function (...values) {
    ramps += 1;
    return ramp.apply(this, values);
  };
  OscillatorNode.prototype.start = function (...values) {
    window.bursts.push(ramps / RAMPS_IN_A_PULSE);
    ramps = 0;
    return start.apply(this, values);
  };
}
