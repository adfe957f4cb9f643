import type { Committer } from './committer.js';
import type { EdgeRun } from './edge-run.js';
import { NOWHERE } from './frontier.js';
import type { ReplicaStore } from './replica-store.js';
import type { Subscriber } from './subscriber.js';

/** Sees to what has been left for a whole period, so that no policy can keep an acknowledged update from its fate. */
export function rescueStranded(run: EdgeRun, store: ReplicaStore, committer: Committer, subscriber: Subscriber): void {
  const { knowledge, tentative, views } = store;
  let before = NOWHERE;
  run.every(run.tuning.strandedMs, () => {
    committer.request(before.updates);
    if (knowledge.installing) return;
    // Decided long ago, under a prefix whose notices no longer come: the core must answer for that from now on.
    const abandoned = [...tentative.byOrigin.values()]
      .flatMap((updates) => updates.filter((logged) => knowledge.isDecided(logged, before.decided)))
      .filter(({ key }) => !subscriber.isFollowing(key));
    for (const { key } of abandoned) knowledge.dropBase(key);
    if (abandoned.length > 0) views.forgetAll();
    store.dropDecided();
    before = knowledge.seen;
  });
}
