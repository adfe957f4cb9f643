import { listNames } from '../../optimizer/problem.js';
import { PARTITION_COUNT } from '../../proto/seats.js';
import { describeBytes } from './backlog-gauge.js';
import type { EpochsRecord, RunningPlan } from './class-record.js';
import type { ClassView } from './class-view.js';
import { isRingSettled } from './rings.js';
import { isKeeper, type Server, serversOf } from './servers.js';
import { reportOf } from './site-health.js';
import { ENLARGE } from './space.js';
import { no, type Verdict } from './verdict.js';

/** An object's record and index entries in a server's database, with a short key and little metadata. */
const RECORD_BYTES: number = 400;
const BLOCK_BYTES: number = 4096;
/** A fragment server spreads its files over this many directories. */
const DIRECTORIES: number = 256;

interface Amount {
  readonly objects: number;
  readonly bytes: number;
}

interface Need {
  readonly bytes: number;
  readonly inodes: number;
}

/** What the class holds, before coding. The seat that knows of most is the one that has missed least. */
function measureHeld(running: RunningPlan, view: ClassView, isCounted: (server: Server) => boolean): Amount {
  const most = (field: keyof Amount): number => {
    const bySeat = new Map<string, number>();
    for (const server of serversOf(running).filter(isCounted))
      bySeat.set(server.seat, (bySeat.get(server.seat) ?? 0) + (reportOf(server, view)?.share?.[field] ?? 0));
    return Math.max(0, ...bySeat.values());
  };
  return { objects: most('objects'), bytes: most('bytes') };
}

/** What one seat of `target` would hold. */
function estimateNeed({ role, fragments }: Server, running: RunningPlan, target: RunningPlan, view: ClassView): Need {
  const { dataSplits } = target.plan;
  const all = measureHeld(running, view, (server) => isKeeper(server.role));
  const blobs = measureHeld(running, view, (server) => !isKeeper(server.role));
  if (!isKeeper(role)) {
    const fileBytes = (blobs.bytes * fragments.length) / dataSplits / Math.max(1, blobs.objects);
    const onDisk = Math.max(BLOCK_BYTES, fileBytes + BLOCK_BYTES / 2) + RECORD_BYTES;
    return { bytes: blobs.objects * onDisk, inodes: blobs.objects + Math.min(DIRECTORIES, blobs.objects) };
  }
  const inlineBytes = role === 'acceptor' ? Math.max(0, all.bytes - blobs.bytes) : 0;
  // The database compresses, so the room that the data takes today is a bound too.
  const usedAt = (site: string): number =>
    serversOf(running)
      .filter(({ seat }) => seat === site)
      .reduce((sum, server) => sum + (reportOf(server, view)?.space?.usedBytes ?? 0), 0);
  const bound = Math.max(...running.plan.sites.map(usedAt)) * Math.max(1, running.plan.dataSplits / dataSplits);
  const bytes = inlineBytes / dataSplits + all.objects * RECORD_BYTES;
  return { bytes: bound > 0 ? Math.min(bytes, bound) : bytes, inodes: 0 };
}

/**
 * Why a migration that is being prepared must not begin: the data would not fit on the new volumes. It goes by what
 * their servers report, since a volume may be larger or smaller than its claim.
 */
export function refuseForSpace({ running, migration }: EpochsRecord, view: ClassView): Verdict | undefined {
  if (migration?.phase !== 'Preparing') return undefined;
  const { target } = migration;
  const needs = new Map<string, Need>();
  const shortfalls = serversOf(target).flatMap((server) => {
    const { podName, space, share } = reportOf(server, view) ?? {};
    // Until a site's ring has settled, its first replica has every partition.
    if (!space || !share || !isRingSettled(target, server.region)) return [];
    const need = needs.get(server.seat) ?? estimateNeed(server, running, target, view);
    needs.set(server.seat, need);
    const part = share.served / PARTITION_COUNT;
    const bytes = part * need.bytes - space.availableBytes;
    const inodes = Math.ceil(part * need.inodes - (space.availableInodes ?? Number.POSITIVE_INFINITY));
    const missing = [...(bytes > 0 ? [describeBytes(bytes)] : []), ...(inodes > 0 ? [`${inodes} inodes`] : [])];
    return missing.length > 0 ? [`${podName} in ${server.region} lacks ${missing.join(' and ')}`] : [];
  });
  if (shortfalls.length === 0) return undefined;
  const { epoch, dataSplits, paritySplits } = target.plan;
  const cause = `The move to epoch ${epoch}, with a ${dataSplits}+${paritySplits} code, does not start, since the data would not fit`;
  return no('InsufficientSpace', `${cause}: ${listNames(shortfalls)}. Undo the edit, delete objects, or ${ENLARGE}.`);
}
