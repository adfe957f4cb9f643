import type { EdgeClient } from './edge-client.js';

const RECHECK_MS: number = 100;

/** For what only the core has, and a request cannot do without: a region that is cut off goes by what it last knew. */
export function whileInReach<Value>(
  edge: EdgeClient | undefined,
  read: () => Promise<Value>,
  lastKnown: () => Value | Promise<Value>,
): Promise<Value> {
  if (!edge?.isInUse) return read();
  if (edge.isCutOff) return Promise.resolve(lastKnown());
  const { clock } = edge.node.epochs.run;
  return new Promise((resolve, reject) => {
    const recheck = (): void => {
      if (edge.isCutOff) resolve(lastKnown());
      else cancel = clock.after(RECHECK_MS, recheck);
    };
    let cancel = clock.after(RECHECK_MS, recheck);
    read()
      .then(resolve, reject)
      .finally(() => cancel());
  });
}
