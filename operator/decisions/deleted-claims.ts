import { listNames } from '../../optimizer/problem.js';
import type { ClassView, PodFacts } from './class-view.js';
import { no, type Verdict, yes } from './verdict.js';

/** In place of a `Converged` that holds, so that a wait for the rebuild does not end before the rebuild has begun. */
export const LOSING_VOLUMES: Verdict = no(
  'LosingVolumes',
  'Every object is at full redundancy for now, but some claims are being deleted.',
);

/** These still serve, but Kubernetes takes each one's volume away when the pod ends, and nothing can stop that. */
export function podsLosingVolumes({ pods }: ClassView): PodFacts[] {
  return pods.filter(({ isClaimDeleted }) => isClaimDeleted);
}

export function judgeClaims(view: ClassView): Verdict {
  const pods = podsLosingVolumes(view);
  if (pods.length === 0) return yes('Intact', 'No claim of its servers is being deleted.');
  const names = listNames(pods.map(({ podName }) => podName));
  const regions = listNames([...new Set(pods.map(({ region }) => region))].sort());
  const cause = `Claims are being deleted in ${regions}. Each of these pods loses its volume when it ends: ${names}.`;
  const fix = 'Delete the pods of one site, and those of the next only when Converged says LosingVolumes again.';
  return no('ClaimDeleted', `${cause} ${fix} Until then no server is evicted or restarted.`);
}
