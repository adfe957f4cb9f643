// The process of one region. It runs the pods that the supervisor orders, and reports on them.
import { setTimeout as sleep } from 'node:timers/promises';
import { startGateway } from '../../dataplane/pod/gateway-pod.js';
import type { RunningPod } from '../../dataplane/pod/pod-settings.js';
import { startServer } from '../../dataplane/pod/server-pod.js';
import { messageOf } from '../../operator/error-message.js';
import { keyOf, type PodOrder, type PodState, STATUS_INTERVAL_MS } from './region-messages.js';

const STEP_INTERVAL_MS: number = 100;

const pods = new Map<string, RunningPod>();
const faults = new Map<string, string>();
let orders: readonly PodOrder[] = [];
let isStopping = false;
let reported = '';

async function start({ role, settings }: PodOrder): Promise<RunningPod> {
  if (role === 'edge') return (await import('../../dataplane/pod/edge-pod.js')).startEdge(settings);
  return role === 'gateway' ? startGateway(settings) : startServer({ ...settings, role });
}

async function follow(wanted: readonly PodOrder[]): Promise<void> {
  const keys = new Set(wanted.map(keyOf));
  for (const key of faults.keys()) if (!keys.has(key)) faults.delete(key);
  // Newest first, so that a gateway finishes its requests while the servers beside it still answer.
  for (const [key, pod] of [...pods].reverse()) {
    if (keys.has(key)) continue;
    await pod.stop();
    pods.delete(key);
  }
  for (const order of wanted.filter((candidate) => !pods.has(keyOf(candidate)))) {
    try {
      pods.set(keyOf(order), await start(order));
      faults.delete(keyOf(order));
    } catch (error) {
      faults.set(keyOf(order), messageOf(error));
    }
  }
}

function report(always: boolean): void {
  const states: PodState[] = [
    ...[...pods].map(([key, pod]) => ({ key, ready: pod.isReady() })),
    ...[...faults].map(([key, fault]) => ({ key, ready: false, fault })),
  ];
  const text = JSON.stringify(states);
  if (always || text !== reported) process.send?.(states, () => undefined);
  reported = text;
}

// The channel closes however the supervisor ends. What was acknowledged is on disk, so there is nothing to finish.
process.on('disconnect', () => process.exit(0));
if (!process.connected) process.exit(0);
// A terminal sends these to every process, and the supervisor stops its own in order.
for (const signal of ['SIGINT', 'SIGHUP']) process.on(signal, () => undefined);
process.on('SIGTERM', () => {
  isStopping = true;
});
process.on('message', (message: PodOrder[]) => {
  orders = message;
});
setInterval(() => report(true), STATUS_INTERVAL_MS);

while (!isStopping) {
  await follow(orders);
  report(false);
  await sleep(STEP_INTERVAL_MS);
}
await follow([]);
process.exit(0);
