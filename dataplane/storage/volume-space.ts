import { existsSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Space } from '../../proto/generated/ramet/v1/control.js';

const MIB: number = 1024 * 1024;
const RESERVE_SHARE: number = 0.1;
/** A tenth of a small volume would not hold one compaction, so it gives up as much as this share. */
const SMALL_RESERVE_SHARE: number = 0.25;
const RESERVE_BYTES: Bounds = { least: 32 * MIB, most: 256 * MIB };
const RESERVE_INODES: Bounds = { least: 128, most: 8192 };
const BALLAST_SHARE_OF_RESERVE: number = 0.4;
/** Every vote asks, and a busy server writes little in this time. */
const MEASUREMENT_LIFETIME_MS: number = 5;

/** The first holds the ballast's bytes. The others are empty, and hold inodes. */
export const BALLAST_FILES: readonly string[] = Array.from({ length: 16 }, (_, index) => `ballast-${index}`);

interface Bounds {
  readonly least: number;
  readonly most: number;
}

/** The bytes, or the inodes, of a volume's file system. */
export interface Supply {
  readonly total: number;
  /** Counts the ballast as free, so that laying and removing it changes no decision. */
  readonly free: number;
  /** Kept for deletes, which must be recorded and compacted before they free anything. */
  readonly reserve: number;
  /** The size of a whole ballast. */
  readonly ballast: number;
}

export interface VolumeSpace {
  readonly bytes: Supply;
  /** Absent on a file system that has no fixed number of them, such as Btrfs. */
  readonly inodes: Supply | undefined;
}

function reserveOf(total: number, { least, most }: Bounds): number {
  return Math.floor(Math.min(most, Math.max(total * RESERVE_SHARE, Math.min(least, total * SMALL_RESERVE_SHARE))));
}

export function measureSpace(directory: string): VolumeSpace {
  const { bsize, blocks, bavail, files, ffree } = statfsSync(directory);
  const paths = BALLAST_FILES.map((name) => join(directory, name));
  const laid = statSync(paths[0] ?? '', { throwIfNoEntry: false });
  const reserve = reserveOf(blocks * bsize, RESERVE_BYTES);
  const ballast = Math.floor(reserve * BALLAST_SHARE_OF_RESERVE);
  const inodes = {
    total: files,
    free: ffree + (laid ? paths.filter((path) => existsSync(path)).length : 0),
    reserve: reserveOf(files, RESERVE_INODES),
    ballast: BALLAST_FILES.length,
  };
  return {
    bytes: { total: blocks * bsize, free: bavail * bsize + (laid?.size ?? 0), reserve, ballast },
    inodes: files > 0 ? inodes : undefined,
  };
}

/** What is free beyond the ballast, in reserves. Under 1, the reserve is being spent. */
export function reservesLeft(supply: Supply | undefined): number {
  return supply ? (supply.free - supply.ballast) / supply.reserve : Number.POSITIVE_INFINITY;
}

/** Nothing where the file system does not answer, which the next write reports. */
export function reportSpace(directory: string): Space | undefined {
  const available = ({ free, ballast, reserve }: Supply): number => Math.max(0, free - ballast - reserve);
  try {
    const { bytes, inodes } = measureSpace(directory);
    return {
      usedBytes: bytes.total - bytes.free,
      availableBytes: available(bytes),
      usedInodes: inodes && inodes.total - inodes.free,
      availableInodes: inodes && available(inodes),
    };
  } catch {
    return undefined;
  }
}

/** Follows how full a volume is closely enough that a burst of writes cannot run through the reserve unnoticed. */
export class SpaceGauge {
  readonly #directory: string;
  #space: VolumeSpace;
  #measuredAtMs: number = performance.now();

  constructor(directory: string) {
    this.#directory = directory;
    this.#space = measureSpace(directory);
  }

  get reserveBytes(): number {
    return this.#space.bytes.reserve;
  }

  /** Of bytes or of inodes, whichever is scarcer. */
  reservesLeft(): number {
    if (performance.now() - this.#measuredAtMs > MEASUREMENT_LIFETIME_MS) {
      this.#measuredAtMs = performance.now();
      try {
        this.#space = measureSpace(this.#directory);
      } catch {
        // The last figures stand. A disk that is really failing fails the next write as well, and that is reported.
      }
    }
    return Math.min(reservesLeft(this.#space.bytes), reservesLeft(this.#space.inodes));
  }
}
