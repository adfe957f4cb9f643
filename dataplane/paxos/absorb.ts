import type { Entry, Horizon, KeyRecord } from '../../proto/generated/ramet/v1/paxos.js';
import type { Report } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import { accept, acceptChosen } from './acceptor-rules.js';
import { compareBallots, newest, sameBallot } from './ballot.js';
import { splitPosition } from './reports.js';
import { bodySizeBytes, NO_BODY } from './successor.js';

/** A report with the index of its site. Several pods of one site may have some of a key, as after a restore. */
export type SiteReport = readonly [site: number, report: Report];

export interface Absorbed {
  readonly record: KeyRecord | undefined;
  /** For each of the record's `heldSplits`. One that it held before may be empty. */
  readonly splits: readonly Uint8Array[];
}

/**
 * What a record becomes when the messages that made other sites' records reach it too, late. Paxos allows any message
 * to be late, so this is always safe. A proposal is left out if `splitSources` cannot decode it, and a chosen value is
 * then learned without its split.
 */
export function absorb(
  member: Member,
  own: { readonly record: KeyRecord | undefined; readonly horizon: Horizon },
  records: readonly KeyRecord[],
  splitSources: readonly SiteReport[],
): Absorbed {
  let { record } = own;
  const made: (readonly [Entry, Uint8Array])[] = [];
  const take = (entry: Entry, parent: Entry | undefined): void => {
    const split = ownSplit(member, entry, splitSources);
    if (!split) return;
    made.push([entry, split]);
    record = accept(record, own.horizon, entry, parent).record;
  };

  const chosen = newest(records.map(({ committed }) => committed));
  if (chosen) {
    record = acceptChosen(record, own.horizon, chosen);
    if (sameBallot(record?.committed?.value?.id, chosen.value?.id)) take(chosen, undefined);
  }
  const byBallot = records.toSorted((left, right) => compareBallots(left.pending?.ballot, right.pending?.ballot));
  for (const { pending, committed } of byBallot) if (pending) take(pending, committed);
  const splits = (record?.heldSplits ?? []).map(
    (id) => made.find(([{ value }]) => sameBallot(value?.id, id))?.[1] ?? NO_BODY,
  );
  return { record, splits };
}

function ownSplit(
  { codec, topology, messenger }: Member,
  { value }: Entry,
  sources: readonly SiteReport[],
): Uint8Array | undefined {
  if (!value?.description) return NO_BODY;
  const splits = new Map<number, Uint8Array>();
  for (const [site, report] of sources) {
    const split = report.splits[splitPosition(report, value)];
    if (split) splits.set(site, split);
  }
  const site = topology.siteIndex(messenger.self);
  if (splits.has(site) || splits.size < topology.quorums.dataSplits) return splits.get(site);
  return codec.encode(codec.decode(splits, bodySizeBytes(value.description)))[site];
}
