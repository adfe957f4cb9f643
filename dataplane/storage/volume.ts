import { existsSync } from 'node:fs';
import { mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describeReadable, formatAt, levelOfFormat } from '../../proto/feature-level.js';
import { makeRoomToOpen } from './ballast.js';
import { DiskError, toDiskError } from './disk-error.js';
import { writeFileDurably } from './durable-file.js';
import { LevelDisk } from './level-disk.js';

const LABEL_FILE: string = 'volume.json';
/** Its presence keeps the volume out of use across restarts, since the damage may not be met again soon. */
const DAMAGE_FILE: string = 'damaged';

export interface VolumeOwner {
  readonly className: string;
  /** The pod's id. */
  readonly site: string;
  /** The code, sites and quorums that the data was written under. */
  readonly plan: string;
}

/** Opens the volume, or starts one in an empty directory. One that is refused is left untouched. @throws DiskError */
export async function openVolume(directory: string, owner: VolumeOwner): Promise<LevelDisk> {
  try {
    await mkdir(directory, { recursive: true });
    const labelPath = join(directory, LABEL_FILE);
    const isLabelled = existsSync(labelPath);
    if (isLabelled) checkLabel(await readFile(labelPath, 'utf8'), owner);
    await checkCondition(directory, isLabelled);
    const disk = await LevelDisk.open(directory, !isLabelled);
    if (!isLabelled) await label(disk, labelPath, owner);
    return disk;
  } catch (error) {
    throw toDiskError(error);
  }
}

/**
 * Raises an open volume's format to that of `featureLevel`, so that older releases refuse it. Gives the level that it
 * then has, which may be higher. @throws DiskError
 */
export async function raiseFormat(directory: string, featureLevel: number): Promise<number> {
  try {
    const labelPath = join(directory, LABEL_FILE);
    const found = JSON.parse(await readFile(labelPath, 'utf8'));
    const level = levelOfFormat('volume', found.formatVersion) ?? 0;
    if (level >= featureLevel) return level;
    await writeLabel(labelPath, { ...found, formatVersion: formatAt('volume', featureLevel) });
    return featureLevel;
  } catch (error) {
    throw toDiskError(error);
  }
}

export async function markDamaged(directory: string, cause: string): Promise<void> {
  const path = join(directory, DAMAGE_FILE);
  if (!existsSync(path)) await writeFileDurably(path, cause);
}

function checkLabel(text: string, owner: VolumeOwner): void {
  const refuse = (cause: string): DiskError => new DiskError('VolumeRefused', cause);
  let found: Partial<VolumeOwner> & { readonly formatVersion?: unknown };
  try {
    found = JSON.parse(text) ?? {};
  } catch {
    throw refuse(`Its ${LABEL_FILE} is not JSON`);
  }
  if (levelOfFormat('volume', found.formatVersion) === undefined) {
    throw refuse(`It has format ${found.formatVersion}, ${describeReadable('volume')}`);
  }
  if (found.className !== owner.className || found.site !== owner.site) {
    throw refuse(
      `It belongs to site ${found.site} of class ${found.className}, not site ${owner.site} of class ${owner.className}`,
    );
  }
  if (found.plan !== owner.plan) throw refuse(`It was written under the plan "${found.plan}", not "${owner.plan}"`);
}

async function checkCondition(directory: string, isLabelled: boolean): Promise<void> {
  if (!isLabelled && (await LevelDisk.isUsed(directory))) {
    throw new DiskError('VolumeRefused', `It holds data, but no ${LABEL_FILE} to say whose`);
  }
  const damagePath = join(directory, DAMAGE_FILE);
  if (existsSync(damagePath)) throw new DiskError('VolumeDamaged', await readFile(damagePath, 'utf8'));
  if (isLabelled && !existsSync(join(directory, 'records', 'CURRENT'))) {
    throw new DiskError('VolumeDamaged', 'Its database is missing');
  }
  await makeRoomToOpen(directory);
}

/** The label goes on after the database is made and before it is first written, so a labelled volume has one. */
async function label(disk: LevelDisk, labelPath: string, owner: VolumeOwner): Promise<void> {
  try {
    await writeLabel(labelPath, { formatVersion: formatAt('volume', 0), ...owner });
  } catch (error) {
    await disk.close();
    throw error;
  }
}

function writeLabel(labelPath: string, content: VolumeOwner & { readonly formatVersion: number }): Promise<void> {
  return writeFileDurably(labelPath, `${JSON.stringify(content, undefined, 2)}\n`);
}
