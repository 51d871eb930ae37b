// Runs the real binary, and waits for what it does.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

export const BINARY = resolve(process.env.WARDWATCH ?? "target/debug/wardwatch");
export const BEDS_ADDRESS = /beds connect to (\S+)\n/;
export const STATION_ADDRESS = /station is at (\S+)\n/;
/** This is only ever reached when a test is failing. */
export const TIMEOUT_MS = 60000;

/** Runs `wardwatch` until the test ends. */
export function start(test, args, cwd) {
  const child = spawn(BINARY, args, { cwd });
  const ended = once(child, "exit");

  let output = "";
  for (const pipe of [child.stdout, child.stderr]) {
    pipe.on("data", (text) => {
      output += text;
    });
  }
  // A test may go on writing samples to a bed that it has killed.
  child.stdin.on("error", () => {});

  async function kill() {
    child.kill("SIGKILL");
    await ended;
  }

  /** Waits for the process to print something, and gives the pattern's first group. */
  function prints(pattern) {
    return until(() => {
      assert.equal(child.exitCode, null, output);
      return output.match(pattern)?.[1];
    });
  }

  test.after(kill);
  return { child, kill, prints };
}

/** Calls `check` again and again until its result is truthy, and gives that result. */
export async function until(check) {
  const deadline = Date.now() + TIMEOUT_MS;
  for (;;) {
    const result = await check();
    if (result) {
      return result;
    }
    assert.ok(Date.now() < deadline, `never happened: ${check}`);
    await sleep(50);
  }
}
