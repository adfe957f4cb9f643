import type { Validity } from './chain.js';

/** A certificate is due for renewal after a third of its life. The alert RametCertificateNotRenewed has the same margin. */
const OVERDUE_SHARE: number = 0.4;

/** What a pod should say of its certificate, if anything. With no operator and no Prometheus, nothing else tells. */
export function describeOverdue({ fromMs, untilMs }: Validity, nowMs: number): string | undefined {
  if (nowMs - fromMs < OVERDUE_SHARE * (untilMs - fromMs)) return undefined;
  const cause = `Its certificate has not been renewed, and it cannot serve after ${new Date(untilMs).toISOString()}.`;
  return `${cause} Install the chart again, or see why this cluster's operator or its hub does not run.`;
}
