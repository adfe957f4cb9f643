import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseAllDocuments, stringify } from 'yaml';
import { listFiles } from '../../cli/manifests/list-files.js';
import type { Dev } from '../end-to-end/support/dev.js';
import type { SeededRandom } from '../simulation/world/seeded-random.js';

const EXAMPLE = fileURLToPath(new URL('../../examples', import.meta.url));
/** A move under faults may take several of `Dev`'s waits. */
const WAITS_MAX = 4;

export type Change = 'resize' | 'migration';

/** Keeps a copy of the manifests, and edits it while the faults go on: a ring, then the plan, and again. */
export class Editor {
  readonly file: string;
  /** Those that `ramet dev` has said are complete. */
  readonly changes: Change[] = [];
  // biome-ignore lint/suspicious/noExplicitAny: the user's YAML, as it is
  readonly #resources: any[];

  private constructor(file: string, resources: unknown[]) {
    this.file = file;
    this.#resources = resources;
    this.#save();
  }

  static async open(paths: readonly string[] | undefined, directory: string): Promise<Editor> {
    const documents = (await listFiles(paths ?? [EXAMPLE])).flatMap((path) =>
      parseAllDocuments(readFileSync(path, 'utf8')),
    );
    return new Editor(join(directory, 'ramet.yaml'), documents.map((it) => it.toJS()).filter(Boolean));
  }

  /** Makes each kind of change at least once, and resolves when the last is complete. */
  async run(dev: Dev, random: SeededRandom, say: (text: string) => void, stop: AbortSignal): Promise<void> {
    const { className } = dev.bucket();
    const find = (kind: string, name: string) =>
      this.#resources.find((it) => it.kind === kind && it.metadata.name === name);
    const geoClass = find('GeoStorageClass', className);
    const original = geoClass.spec;
    do {
      const { sites, dataSplits } = dev.ready.plans.find(({ spec }) => spec.className === className).spec;
      const region = find('Region', random.pick(sites));
      if (region === undefined) throw new Error('To change a ring, the files must hold the Regions.');
      const replicas = random.pick([1, 2, 3].filter((count) => count !== (region.spec?.replicas ?? 1)));
      region.spec = { ...region.spec, replicas };
      say(`give ${region.metadata.name} ${replicas} replicas`);
      await this.#apply(dev, 'resize', `Site ${region.metadata.name} has ${replicas} replica`);

      // Whole copies on three sites, or else the least overhead that the placement allows.
      const placement = { ...original.placement, maxSites: dataSplits > 1 ? 3 : 12 };
      const other = { ...original, slo: {}, minimize: 'StorageOverhead', faultTolerance: 1, placement };
      geoClass.spec = geoClass.spec === original ? other : original;
      say(geoClass.spec === original ? 'go back to the first goals' : 'change the goals');
      await this.#apply(dev, 'migration', 'The data is in epoch');
    } while (!stop.aborted);
  }

  async #apply(dev: Dev, change: Change, sign: string): Promise<void> {
    const heard = dev.log.length;
    this.#save();
    const isOver = () => new RegExp(`${sign}[^]*The edit is in effect`).test(dev.log.slice(heard));
    for (let waits = 1; !isOver(); waits++) {
      await dev.until(isOver).catch((error) => (waits < WAITS_MAX ? undefined : Promise.reject(error)));
    }
    this.changes.push(change);
  }

  #save(): void {
    writeFileSync(`${this.file}~`, this.#resources.map((it) => stringify(it)).join('---\n'));
    renameSync(`${this.file}~`, this.file);
  }
}
