import { listNames } from '../../optimizer/problem.js';
import { no, type Verdict, yes } from '../decisions/verdict.js';
import type { LinkedRegion, LinkStanding } from './exchange.js';

/** `faults` has each region whose pods dial this one, with why they fail, or with empty text. */
export function judgeReach(
  address: string | undefined,
  relay: LinkStanding['relays'][string] | undefined,
  faults: readonly (readonly [from: string, reason: string])[],
): Verdict {
  if (relay?.refusal !== undefined) return no('Refused', relay.refusal);
  if (address === undefined) return no('NoAddress', relay?.fault ?? 'Its cluster has not said where its relay is.');
  const byReason = new Map<string, string[]>();
  for (const [from, reason] of faults) byReason.set(reason, [...(byReason.get(reason) ?? []), from]);
  const reached = byReason.get('');
  byReason.delete('');
  const successes = reached ? [`It is reached at ${address} from ${listNames(reached)}.`] : [];
  const failures = [...byReason].map(
    ([reason, from]) =>
      `It cannot be reached at ${address} from ${listNames(from)}: ${reason.replace(/(?<![.?])$/, '.')}`,
  );
  if (failures.length > 0) return no('Unreachable', [...failures, ...successes].join(' '));
  return reached
    ? yes('Reached', successes.join(''))
    : yes('NotDialled', `Its address is ${address}. No other cluster says that it dials it.`);
}

/** `offered` has the fingerprints of the authorities in force. Undefined while the cluster's pods are not heard. */
export function judgeCertificates(
  cluster: string,
  unissued: readonly string[],
  offered: readonly string[],
  regions: readonly LinkedRegion[],
): Verdict | undefined {
  if (unissued[0] !== undefined) return no('NotIssued', unissued[0]);
  const trusts = new Map(regions.map((region) => [region.cluster, region.trust]));
  const own = trusts.get(cluster);
  if (own === undefined) return undefined;
  const isOffered = (authority: string): boolean => offered.includes(authority);
  const lagging = (isDone: (trust: NonNullable<LinkedRegion['trust']>) => boolean): string[] =>
    [...trusts].flatMap(([name, trust]) => (trust !== undefined && isDone(trust) ? [] : `"${name}"`));
  const waitFor = (clusters: readonly string[], step: string): Verdict =>
    no('Rotating', `The authority is changing. Waiting for the pods of cluster ${listNames(clusters)} to ${step}.`);
  if (!own.used.every(isOffered) || !offered.every((it) => own.trusted.includes(it))) {
    const distrusting = lagging(({ trusted }) => offered.every((it) => trusted.includes(it)));
    if (distrusting.length > 0) return waitFor(distrusting, 'trust the new one');
  }
  if ([...own.used, ...own.trusted].every(isOffered))
    return yes('Current', 'Its pods use the current authority, and trust no other.');
  const using = lagging(({ used }) => used.every(isOffered));
  return using.length > 0 ? waitFor(using, 'use the new one') : waitFor([`"${cluster}"`], 'drop the old one');
}
