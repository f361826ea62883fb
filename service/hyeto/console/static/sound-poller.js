// Asks which alarms are not acknowledged. It runs as a worker, whose timers a hidden tab does not slow down.

const EVERY_MS = 4000;

async function ask() {
  try {
    const reply = await fetch("/console/alarms/unacknowledged", { signal: AbortSignal.timeout(2 * EVERY_MS) });
    const alarms = await reply.json();
    postMessage(reply.ok && Array.isArray(alarms) ? alarms : null);
  } catch {
    postMessage(null);
  }
  setTimeout(ask, EVERY_MS);
}

ask();
