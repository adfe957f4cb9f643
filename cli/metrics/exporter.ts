import type { ServerResponse } from 'node:http';
import { Counter, Gauge, Registry } from 'prom-client';

export type Labels = Readonly<Record<string, string>>;
/** One with no value is left out. */
export type Sample = readonly [labels: Labels, value: number | boolean | undefined];

/**
 * One process's metrics, most of which are read when they are scraped. prom-client's default metrics are left out:
 * they wake an idle process a hundred times a second.
 */
export class Exporter {
  readonly registry: Registry = new Registry();

  constructor() {
    this.add('process_resident_memory_bytes', 'Resident memory.', [], () => [[{}, process.memoryUsage.rss()]]);
    this.add('process_cpu_seconds_total', 'User and system time.', [], () => {
      const { user, system } = process.cpuUsage();
      return [[{}, (user + system) / 1e6]];
    });
  }

  /** A name that ends in `_total` is a counter's. */
  add(name: string, help: string, labelNames: readonly string[], read: () => Sample[] | Promise<Sample[]>): void {
    const collect = async (): Promise<void> => {
      const samples = await read();
      metric.reset();
      metric.remove({});
      for (const [labels, value] of samples) if (value !== undefined) metric.inc(labels, Number(value));
    };
    const options = { name, help, labelNames, collect, registers: [this.registry] };
    const metric: Counter | Gauge = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
  }

  /** Never rejects. */
  async answer(response: ServerResponse): Promise<void> {
    try {
      const text = await this.registry.metrics();
      response.writeHead(200, { 'content-type': this.registry.contentType }).end(text);
    } catch (error) {
      response.writeHead(500, { 'content-type': 'text/plain' }).end(`${String(error)}\n`);
    }
  }
}

export function toSeconds(ms: number | undefined): number | undefined {
  return ms === undefined ? undefined : ms / 1000;
}
