import type { Ballot, Entry } from '../../proto/generated/ramet/v1/paxos.js';

export const FRONT_END_ROUND: number = 0;
export const LEADER_ROUND: number = 1;

const LOWEST: Ballot = { version: 0, round: 0, stamp: 0, origin: 0, step: 0 };

/** No ballot at all is the lowest. */
export function compareBallots(left: Ballot = LOWEST, right: Ballot = LOWEST): number {
  return (
    left.version - right.version ||
    left.round - right.round ||
    left.stamp - right.stamp ||
    left.origin - right.origin ||
    left.step - right.step
  );
}

export function sameBallot(left: Ballot | undefined, right: Ballot | undefined): boolean {
  return compareBallots(left, right) === 0;
}

export function sameAttempt(left: Ballot, right: Ballot): boolean {
  return left.stamp === right.stamp && left.origin === right.origin;
}

export function isNewer(entry: Entry | undefined, than: Entry | undefined): boolean {
  return compareBallots(entry?.ballot, than?.ballot) > 0;
}

export function newest(entries: readonly (Entry | undefined)[]): Entry | undefined {
  return entries.reduce((best, entry) => (isNewer(entry, best) ? entry : best), undefined);
}
