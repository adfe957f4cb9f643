import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, readFile, rm, rmdir } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { Level } from 'level';
import { syncDirectory, writeFileDurably } from '../../dataplane/storage/durable-file.js';
import type { Server } from '../../operator/decisions/servers.js';
import { messageOf } from '../../operator/error-message.js';
import { describeReadable, formatAt, levelOfFormat } from '../../proto/feature-level.js';
import { BadInputError, CommandError } from '../errors.js';

const FORMAT_FILE: string = 'ramet-dev-format';
const OWN_NAMES: readonly string[] = ['lock', 'classes', 'links', 'regions'];

/** Makes the directory, for its owner alone, so that it is still there after a power cut. */
export async function makeDirectory(path: string): Promise<void> {
  if (existsSync(path)) return;
  await makeDirectory(dirname(path));
  await mkdir(path, { recursive: true, mode: 0o700 });
  await syncDirectory(dirname(path));
}

/** Gives the feature level of the directory's format. */
async function checkFormat(root: string): Promise<number> {
  const names = await readdir(root);
  const path = join(root, FORMAT_FILE);
  if (names.includes(FORMAT_FILE)) {
    const found = (await readFile(path, 'utf8')).trim();
    const level = levelOfFormat('devDirectory', Number(found));
    if (level !== undefined) return level;
    const cause = `${root} has format ${JSON.stringify(found.slice(0, 20))}, ${describeReadable('devDirectory')}.`;
    throw new CommandError(`${cause} It is untouched. Run the release that wrote it, or give another --data-dir.`);
  }
  const clash = OWN_NAMES.find((name) => names.includes(name));
  if (clash !== undefined) {
    throw new BadInputError(`${root} holds "${clash}", which ramet dev did not make. Give another --data-dir.`);
  }
  await writeFormat(root, 0);
  return 0;
}

function writeFormat(root: string, featureLevel: number): Promise<void> {
  return writeFileDurably(join(root, FORMAT_FILE), `${formatAt('devDirectory', featureLevel)}\n`);
}

/** Node has no file lock of its own. LevelDB's is the kernel's, so it cannot outlive its holder. */
async function takeLock(root: string): Promise<Level> {
  const lock = new Level(join(root, 'lock'));
  try {
    await lock.open();
    return lock;
  } catch (error) {
    const { cause } = error as { cause?: { code?: string } };
    if (cause?.code !== 'LEVEL_LOCKED') throw cause ?? error;
    throw new CommandError(`Another ramet dev is using ${root}. Stop it, or give another --data-dir.`);
  }
}

/** Where things lie under --data-dir, which one instance holds at a time. */
export class DataDirectory {
  readonly #root: string;
  readonly #lock: Level;
  readonly #isTemporary: boolean;
  #featureLevel: number;

  private constructor(root: string, lock: Level, isTemporary: boolean, featureLevel: number) {
    this.#featureLevel = featureLevel;
    this.#root = root;
    this.#lock = lock;
    this.#isTemporary = isTemporary;
  }

  static async open(path: string | undefined): Promise<DataDirectory> {
    try {
      const root = path === undefined ? await mkdtemp(join(tmpdir(), 'ramet-dev-')) : resolve(path);
      await makeDirectory(root);
      const featureLevel = await checkFormat(root);
      return new DataDirectory(root, await takeLock(root), path === undefined, featureLevel);
    } catch (error) {
      if (error instanceof CommandError) throw error;
      const cause = `Cannot keep data in ${path ?? tmpdir()}: ${messageOf(error)}.`;
      throw new BadInputError(`${cause} Give --data-dir a directory that you may write to.`);
    }
  }

  /** Call before a record of this level is stored, so that an older release refuses the directory as a whole. */
  async raiseFormat(featureLevel: number): Promise<void> {
    if (featureLevel <= this.#featureLevel) return;
    await writeFormat(this.#root, featureLevel);
    this.#featureLevel = featureLevel;
  }

  /** What the operator would keep in Kubernetes. */
  ofClass(className: string): string {
    return join(this.#root, 'classes', className);
  }

  /** The authority, and the pods' certificates. */
  get ofLinks(): string {
    return join(this.#root, 'links');
  }

  ofRegion(region: string): string {
    return join(this.#root, 'regions', region);
  }

  /** Holds a directory for each of the site's servers. */
  ofSite(region: string, className: string): string {
    return join(this.ofRegion(region), className);
  }

  ofServer(className: string, { region, role, epoch, ordinal }: Server): string {
    return join(this.ofSite(region, className), `${role}${epoch > 1 ? `-e${epoch}` : ''}-${ordinal}`);
  }

  /** With the last server of a site goes the site's directory. */
  async destroyServer(className: string, server: Server): Promise<void> {
    const site = this.ofSite(server.region, className);
    await rm(this.ofServer(className, server), { recursive: true, force: true, maxRetries: 3 });
    if (!existsSync(site)) return;
    if ((await readdir(site)).length === 0) await rmdir(site);
    await syncDirectory(existsSync(site) ? site : dirname(site));
  }

  /** The record goes last, so that a destruction that was cut short is taken up again. */
  async destroyClass(className: string, sites: readonly string[]): Promise<void> {
    for (const site of sites) await rm(this.ofSite(site, className), { recursive: true, force: true });
    await rm(this.ofClass(className), { recursive: true, force: true });
  }

  async close(): Promise<void> {
    await this.#lock.close();
    if (this.#isTemporary) await rm(this.#root, { recursive: true, force: true });
  }
}
