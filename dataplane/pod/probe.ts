import { once } from 'node:events';
import { Agent, get, type IncomingMessage } from 'node:http';

const PEERS_MAX: number = 256;
const PINGS_PER_ROUND: number = 5;
const ROUNDS_KEPT: number = 5;
const ROUND_INTERVAL_MS: number = 10_000;
const ROUND_LIMIT_MS: number = 10_000;

export interface ProbeOptions {
  /** The addresses of every probe. Nobody but this can name one, so no caller can aim the probe. */
  readonly findPeers: () => Promise<readonly string[]>;
  readonly port: number;
}

/** The least of a few requests on one connection: a busy process only ever adds to the network's time. */
async function measureMs(host: string, port: number): Promise<number> {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  const signal = AbortSignal.timeout(ROUND_LIMIT_MS);
  try {
    let leastMs = Number.POSITIVE_INFINITY;
    for (let ping = 0; ping < PINGS_PER_ROUND; ping++) {
      const startMs = performance.now();
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        get({ host, port, path: '/livez', agent, signal }, resolve).on('error', reject);
      });
      leastMs = Math.min(leastMs, performance.now() - startMs);
      await once(response.resume(), 'end', { signal });
      if (response.statusCode !== 200) throw new Error(`${host} is not a probe.`);
    }
    return leastMs;
  } finally {
    agent.destroy();
  }
}

interface Peer {
  readonly roundsMs: number[];
  dueAtMs: number;
}

/** Measures the round trips to other probes, where no class has pods yet whose heartbeats would. */
export class Probe {
  readonly #options: ProbeOptions;
  #peers = new Map<string, Peer>();

  constructor(options: ProbeOptions) {
    this.#options = options;
  }

  /** By address: the median of the latest rounds. A peer that does not answer has no figure. */
  roundTripsMs(): Record<string, number> {
    const medians = [...this.#peers].flatMap(([address, { roundsMs }]): [string, number][] => {
      const median = roundsMs.toSorted((a, b) => a - b)[(roundsMs.length - 1) >> 1];
      return median === undefined ? [] : [[address, median]];
    });
    return Object.fromEntries(medians);
  }

  /** Measures the peers that are new or due. Rejects only if they cannot be found. */
  async step(): Promise<void> {
    const addresses = (await this.#options.findPeers()).slice(0, PEERS_MAX);
    this.#peers = new Map(addresses.map((it) => [it, this.#peers.get(it) ?? { roundsMs: [], dueAtMs: 0 }]));
    await Promise.all([...this.#peers].map(([address, peer]) => this.#visit(address, peer)));
  }

  async #visit(address: string, peer: Peer): Promise<void> {
    if (performance.now() < peer.dueAtMs) return;
    try {
      if (peer.roundsMs.push(await measureMs(address, this.#options.port)) > ROUNDS_KEPT) peer.roundsMs.shift();
      peer.dueAtMs = performance.now() + ROUND_INTERVAL_MS;
    } catch {
      peer.roundsMs.length = 0;
    }
  }
}
