import { isDeepStrictEqual } from 'node:util';
import type { News } from './change-decider.js';
import type { ClassRecord } from './class-record.js';
import type { ClassView } from './class-view.js';
import { knowsEveryKey, type Loss, lossesOf, tokenOf } from './data-loss.js';
import { epochsInUse } from './epochs.js';
import { scrubReportOf } from './lost-objects.js';
import { followRefills, type Gap, gapsOf, newlyRewound, refillsOf, type ServerGap } from './refills.js';
import { isKeeper, nameServer, type Server, serverKey, usedServersOf } from './servers.js';
import { reportOf } from './site-health.js';

export interface LossStep {
  readonly record: ClassRecord;
  readonly news: readonly News[];
}

function changeGaps(
  record: ClassRecord,
  servers: readonly Server[],
  change: (gap: Gap) => Gap | undefined,
): ClassRecord {
  if (servers.length === 0) return record;
  const keys = new Set(servers.map(serverKey));
  const volumes = refillsOf(record).volumes.map((volume) => {
    const { gap: before, ...whole } = volume;
    if (before === undefined || !keys.has(volume.server)) return volume;
    const gap = change(before);
    return gap ? { ...whole, gap } : whole;
  });
  return { ...record, refills: { ...refillsOf(record), volumes } };
}

function hasScrubbed(record: ClassRecord, view: ClassView): boolean {
  return scrubReportOf(view)?.finishedCount === refillsOf(record).scrubCount;
}

/** Fragment servers that were replaced one after another may have lost nothing, and a scrub can prove it. */
function isDisproved(loss: Loss, record: ClassRecord, view: ClassView): boolean {
  const isAllFound = hasScrubbed(record, view) && scrubReportOf(view)?.lostObjects === 0;
  return knowsEveryKey(loss) && isAllFound && loss.gaps.every(({ isRefilled }) => isRefilled);
}

/**
 * Whether every server has reported on its volume since the record last changed. Reports come in one by one, as after a
 * restart of the operator, and a gap that closed before the next was heard of would hide a loss.
 */
function haveAllAnswered(record: ClassRecord, view: ClassView): boolean {
  return epochsInUse(record)
    .flatMap(usedServersOf)
    .every((server) => {
      const report = reportOf(server, view);
      return report?.serving && report.revision >= record.revision;
    });
}

/** The gaps that no longer count. While a loss waits for a person none closes, so its token stays the same. */
function closedGaps(record: ClassRecord, view: ClassView, isLevel: boolean): ServerGap[] {
  const losses = lossesOf(record);
  const isMadeGood = (gap: ServerGap): boolean => {
    const backlog = reportOf(gap, view)?.backlog;
    return (
      isLevel &&
      gap.isRefilled &&
      (isKeeper(gap.role) || (backlog !== undefined && backlog.objects <= backlog.lostObjects))
    );
  };
  return epochsInUse(record).flatMap((running) => {
    const gaps = gapsOf(record, running);
    const loss = losses.find((it) => it.running === running);
    // A site's gaps close together, so that the loss of its keys is still known if its fragments turn out to matter.
    if (!loss) return gaps.filter((gap) => gaps.every((other) => other.region !== gap.region || isMadeGood(other)));
    if (isDisproved(loss, record, view)) return gaps;
    const accepted = gaps.filter(({ isAccepted }) => isAccepted);
    return accepted.every(({ isRefilled }) => isRefilled) ? accepted : [];
  });
}

/** Whether some volume has finished a refill, or come back, so that other objects may be lost than before. */
function hasChangedVolumes(before: ClassRecord, after: ClassRecord): boolean {
  const known = new Map(refillsOf(before).volumes.map((volume) => [volume.server, volume]));
  return refillsOf(after).volumes.some(({ server, refillId, gap }) => {
    const was = known.get(server);
    if (gap === undefined) return was?.gap !== undefined;
    return gap.isRefilled && !(was?.refillId === refillId && was.gap?.isRefilled);
  });
}

function describeRewind({ role, id, region }: Server): News {
  const subject = role === 'edge' ? `the edge in ${region}` : `${role} ${nameServer(id)}`;
  const cause = `The volume of ${subject} has gone back in time, as one from a snapshot or a backup does.`;
  const effect =
    role === 'edge'
      ? 'It catches up with the core. Writes that it had taken since then, and not passed on, are lost.'
      : 'It is brought up to date from the other regions, and is not relied on until then.';
  const message = `${cause} ${effect}`;
  return { type: 'Warning', reason: 'VolumeRewound', message };
}

/** All that the operator and `ramet dev` decide about one class's emptied and rewound volumes. */
export class LossDecider {
  /** How many blobs the fragment servers took for lost at the last look. */
  #lostBlobs = 0;

  /** `offered` is the value of the annotation that accepts a loss. Call it a few times a second. */
  advance(before: ClassRecord, view: ClassView, offered: string | undefined): LossStep {
    let record = followRefills(before, view);
    if (record.refills === undefined) return { record, news: [] };
    const news = newlyRewound(before, record, view).map(describeRewind);
    const isChanged = hasChangedVolumes(before, record);
    if (isChanged || this.#hasMoreLostBlobs(record, view)) {
      record = { ...record, refills: { ...record.refills, scrubCount: record.refills.scrubCount + 1 } };
    }

    const losses = lossesOf(record);
    if (offered !== undefined && offered === tokenOf(losses)) {
      const gaps = losses.flatMap((loss) => loss.gaps);
      record = changeGaps(record, gaps, (gap) => ({ ...gap, isAccepted: true }));
      const { acceptedCount = 0 } = refillsOf(record);
      record = { ...record, refills: { ...refillsOf(record), acceptedCount: acceptedCount + 1 } };
      news.push({ type: 'Warning', reason: 'DataLossAccepted', message: `Loss ${offered} is accepted.` });
    }
    record = changeGaps(record, closedGaps(record, view, !isChanged && haveAllAnswered(record, view)), () => undefined);

    const { awaitsScrub, ...refills } = refillsOf(record);
    const isAwaited = losses.length > 0 || (awaitsScrub && !hasScrubbed(record, view));
    record = { ...record, refills: { ...refills, ...(isAwaited && { awaitsScrub: true }) } };
    return { record: isDeepStrictEqual(record, before) ? before : record, news };
  }

  /** The fragment servers know blobs and not objects, so it takes a scrub to learn which objects those are. */
  #hasMoreLostBlobs(record: ClassRecord, view: ClassView): boolean {
    const servers = epochsInUse(record).flatMap(usedServersOf);
    const backlogs = servers.filter(({ role }) => role === 'fragment-server').map((it) => reportOf(it, view)?.backlog);
    if (backlogs.includes(undefined) || !hasScrubbed(record, view)) return false;
    const before = this.#lostBlobs;
    this.#lostBlobs = backlogs.reduce((sum, backlog) => sum + (backlog?.lostObjects ?? 0), 0);
    return this.#lostBlobs > before;
  }
}
