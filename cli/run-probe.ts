import { lookup } from 'node:dns/promises';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Probe } from '../dataplane/pod/probe.js';

const PORT: number = 8081;
const STEP_INTERVAL_MS: number = 1000;

/** `peersName` is a headless Service, and so resolves to every probe. */
export async function runProbe(peersName: string): Promise<never> {
  const findPeers = async (): Promise<string[]> => (await lookup(peersName, { all: true })).map((it) => it.address);
  const probe = new Probe({ findPeers, port: PORT });
  createServer((request, response) => {
    if (request.url === '/round-trips') response.end(JSON.stringify(probe.roundTripsMs()));
    else response.writeHead(request.url === '/livez' ? 200 : 404).end();
  }).listen(PORT);
  // The first process of a container ignores a signal that it has no handler for.
  for (const name of ['SIGTERM', 'SIGINT']) process.once(name, () => process.exit());
  for (let lastFault = ''; ; await sleep(STEP_INTERVAL_MS)) {
    const fault = await probe.step().then(() => '', String);
    if (fault !== '' && fault !== lastFault) process.stderr.write(`Cannot find the other probes yet: ${fault}\n`);
    lastFault = fault;
  }
}
