import type { SimulatedPod } from '../world/simulated-pod.js';

/** Holds up the gateway's next put to a key that matches, as a freeze would, while its heartbeats go on. */
export function stallPut({ node: { objects } }: SimulatedPod, key: RegExp, moment: 'before' | 'described' | 'after') {
  let onReached: () => void;
  let resume: () => void;
  const reached = new Promise<void>((resolve) => {
    onReached = resolve;
  });
  const resumed = new Promise<void>((resolve) => {
    resume = resolve;
  });
  const at = async <Value>(now: string, value?: Value) => {
    if (now !== moment) return value;
    onReached();
    await resumed;
    return value;
  };
  const put = objects.put.bind(objects);
  objects.put = async (stored, upload, condition) => {
    if (!key.test(String(stored))) return put(stored, upload, condition);
    objects.put = put;
    await at('before');
    const describe = async () => at('described', await upload.describe());
    return at('after', await put(stored, { ...upload, describe }, condition));
  };
  return { reached, resume };
}

/** As when the pod hears from one whose clock is an hour ahead. */
export function jumpSharedClock({ node: { member } }: SimulatedPod, byMs = 3_600_000): void {
  member.sharedClock.observe(member.sharedClock.stamp() + byMs * 1000);
}
