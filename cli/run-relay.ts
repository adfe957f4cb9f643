import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { leaveRoomForBuffers } from '../dataplane/pod/heap-growth.js';
import { createLogger } from '../dataplane/pod/logger.js';
import { Relay } from '../dataplane/relay/relay.js';
import { parseRelayTable, RELAY_TABLE_FILE, type RelayTable } from '../links/routes.js';
import { Exporter, type Sample } from './metrics/exporter.js';
import { LINGER_MS, PEER_PORT, serveUntilSignalled } from './pod-process.js';

const POLL_INTERVAL_MS: number = 1000;

export async function runRelay(region: string, directory: string): Promise<void> {
  leaveRoomForBuffers();
  const log = createLogger({ role: 'relay', region });
  const read = async (): Promise<RelayTable> =>
    parseRelayTable(await readFile(join(directory, RELAY_TABLE_FILE), 'utf8'));
  const relay = new Relay(await read());
  await relay.listen(PEER_PORT);

  const exporter = new Exporter();
  exporter.registry.setDefaultLabels({ region, role: 'relay' });
  exporter.add('ramet_relay_open_connections', 'Connections that it holds.', [], () => [[{}, relay.connectionCount]]);
  exporter.add('ramet_relay_connections_total', 'Connections, by what became of them.', ['outcome'], () =>
    [...relay.counts].map(([outcome, count]): Sample => [{ outcome }, count]),
  );
  void serveUntilSignalled({ isReady: () => true, stop: async () => relay.close() }, exporter, LINGER_MS);

  for (let lastFault = ''; ; await sleep(POLL_INTERVAL_MS)) {
    try {
      relay.table = await read();
      lastFault = '';
    } catch (error) {
      if (String(error) !== lastFault) log.warn({ reason: String(error) }, 'keeping the last table');
      lastFault = String(error);
    }
  }
}
