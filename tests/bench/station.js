// node tests/bench/station.js [MINUTES]
//
// Measures the frames and the memory of the ward view with 48 beds, in Chromium.

import { open } from "../browser/support/browser.js";
import { STATION_ADDRESS, start } from "../browser/support/process.js";

const WARM_UP_MS = 20000;

const minutes = Number(process.argv[2] ?? 5);
const cleanups = [];
// The support code hands its cleanups to a test. This stands in for one.
const run = { after: (cleanup) => cleanups.unshift(cleanup) };

const demo = start(run, ["demo", "--beds", "48", "--listen", "127.0.0.1:0"]);
try {
  const page = await open(run, await demo.prints(STATION_ADDRESS));
  const devTools = await page.context().newCDPSession(page);
  await devTools.send("Performance.enable");
  await page.waitForTimeout(WARM_UP_MS);

  for (let minute = 1; minute <= minutes; minute++) {
    const frames = describeFrames(await page.evaluate(measureFrameGaps));
    const memory = await describeMemory(devTools);
    console.log(`minute ${minute}: ${frames}; ${memory}`);
  }
} finally {
  for (const cleanup of cleanups) {
    await cleanup();
  }
}

/** Runs in the page for a minute, and gives the milliseconds between its frames, shortest first. */
async function measureFrameGaps() {
  const times = [await new Promise(requestAnimationFrame)];
  while (times.at(-1) - times[0] < 60000) {
    times.push(await new Promise(requestAnimationFrame));
  }
  const gaps = times.slice(1).map((time, index) => time - times[index]);
  return gaps.sort((a, b) => a - b);
}

function describeFrames(sortedGaps) {
  const rate = sortedGaps.length / 60;
  const p99 = sortedGaps[Math.ceil(sortedGaps.length * 0.99) - 1];
  return `${rate.toFixed(0)} frames a second, p99 ${p99.toFixed(0)} ms`;
}

async function describeMemory(devTools) {
  await devTools.send("HeapProfiler.collectGarbage");
  const { metrics } = await devTools.send("Performance.getMetrics");
  const byName = new Map(metrics.map(({ name, value }) => [name, value]));
  const heapMiB = byName.get("JSHeapUsedSize") / 2 ** 20;
  return `heap ${heapMiB.toFixed(1)} MiB, ${byName.get("Nodes")} nodes`;
}
