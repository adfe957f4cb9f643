import type { Entry, Horizon, Value } from '../../proto/generated/ramet/v1/paxos.js';
import type { Report } from '../../proto/generated/ramet/v1/peer.js';
import type { QuorumSizes } from '../membership/topology.js';
import { compareBallots, isNewer, newest, sameBallot } from './ballot.js';

// What can be concluded from the acceptors' reports on one key. `undefined` always means: hear from more sites.

/** By the index of the site, which is also that of its split. */
export type Reports = ReadonlyMap<number, Report>;

export interface Settled {
  /** Absent where the key has never been written, or its tombstone has been dropped. */
  readonly entry: Entry | undefined;
  /** Receipts up to this stamp may be missing from it. */
  readonly forgottenUpTo: number;
  /** The epoch has never had a value for the key: none is here, and none can have been swept. */
  readonly isBlank: boolean;
}

export interface Recovery {
  readonly settled: Settled;
  /** May have been chosen after `settled`, so it must be proposed again before anything else. */
  readonly unfinished: Value | undefined;
}

type Generations = Pick<Horizon, 'generations'>;

export function latestGenerations(views: readonly Generations[]): number[] {
  const length = Math.max(0, ...views.map(({ generations }) => generations.length));
  return Array.from({ length }, (_, index) => Math.max(...views.map(({ generations }) => generations[index] ?? 0)));
}

/** Leaves out what a site said before it lost its disk, where another site knows that it has since been rebuilt. */
export function fromCurrentVoters<Reply>(
  replies: ReadonlyMap<number, Reply>,
  viewOf: (reply: Reply) => Generations | undefined,
): Reply[] {
  const generationOf = (reply: Reply, site: number): number => viewOf(reply)?.generations[site] ?? 0;
  const all = [...replies.values()];
  if (all.every((reply) => !viewOf(reply)?.generations.length)) return all;
  return [...replies].flatMap(([site, reply]) =>
    all.every((other) => generationOf(other, site) <= generationOf(reply, site)) ? [reply] : [],
  );
}

/**
 * Also leaves out reports made before a sweep that another report already shows the effect of. Taken together, one
 * could show a value and the other no trace of the delete that followed it.
 */
export function coherent(reports: Reports): Report[] {
  const current = fromCurrentVoters(reports, (report) => report.horizon);
  const dropped = latestDrop(current);
  return current.filter((report) => (report.horizon?.fenced ?? 0) >= dropped);
}

function latestDrop(reports: readonly Report[]): number {
  return Math.max(0, ...reports.map((report) => report.horizon?.dropped ?? 0));
}

function newestCommitted(reports: readonly Report[]): Settled {
  const entry = newest(reports.map((report) => report.record?.committed));
  const dropped = entry?.value?.description ? 0 : latestDrop(reports);
  const isBlank = !entry && reports.every((report) => !report.horizon?.fenced);
  return { entry, forgottenUpTo: Math.max(entry?.value?.forgottenUpTo ?? 0, dropped), isBlank };
}

/**
 * For a reader: an entry that was the latest chosen one at some moment since the reports were asked for. Every chosen
 * entry shows in every Phase 1a quorum, so it takes one such quorum that has seen nothing newer.
 */
export function findSettled(reports: Reports, quorums: QuorumSizes): Settled | undefined {
  const usable = coherent(reports);
  const settled = newestCommitted(usable);
  const agreeing = usable.filter((report) => !isNewer(report.record?.pending, settled.entry));
  return agreeing.length >= quorums.phase1a ? settled : undefined;
}

/** For a proposer, from promises to one ballot. */
export function recover(promises: Reports, quorums: QuorumSizes): Recovery | undefined {
  const usable = coherent(promises);
  const settled = newestCommitted(usable);
  const undecided = usable.flatMap(({ record }) =>
    record?.pending && isNewer(record.pending, settled.entry) ? [record.pending] : [],
  );
  if (usable.length - undecided.length >= quorums.phase1a) return { settled, unfinished: undefined };
  if (usable.length < quorums.phase1b) return undefined;
  // A chosen value has enough splits in any Phase 1b quorum, though perhaps under several ballots.
  const isRecoverable = ({ value }: Entry): boolean =>
    !value?.description || usable.filter((report) => splitPosition(report, value) >= 0).length >= quorums.dataSplits;
  undecided.sort((left, right) => compareBallots(right.ballot, left.ballot));
  return { settled, unfinished: undecided.find(isRecoverable)?.value };
}

/** Enough splits to decode `value`, if the reports hold that many. */
export function collectSplits(
  reports: Reports,
  value: Value,
  quorums: QuorumSizes,
): ReadonlyMap<number, Uint8Array> | undefined {
  const splits = new Map<number, Uint8Array>();
  for (const [index, report] of reports) {
    const split = report.splits[splitPosition(report, value)];
    if (split) splits.set(index, split);
  }
  return splits.size >= quorums.dataSplits ? splits : undefined;
}

export function splitPosition(report: Report, value: Value): number {
  return report.record?.heldSplits.findIndex((held) => sameBallot(held, value.id)) ?? -1;
}
