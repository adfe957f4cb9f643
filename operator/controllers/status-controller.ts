import { type Condition, MESSAGE_LENGTH_MAX } from '../../crds/common.js';
import type { GeoStorageClassStatus, MemberStatus } from '../../crds/geo-storage-class.js';
import { ChangeGauge } from '../decisions/change-gauge.js';
import type { ClassRecord } from '../decisions/class-record.js';
import type { ClassView } from '../decisions/class-view.js';
import { clusterOf } from '../decisions/clusters.js';
import { ACCEPT_LOSS_ANNOTATION, judgeLoss } from '../decisions/data-loss.js';
import { judgeClaims } from '../decisions/deleted-claims.js';
import { judgeEdgeTier } from '../decisions/edge-health.js';
import { activeEpoch } from '../decisions/epochs.js';
import { featureLevelOf, judgeUpgrade } from '../decisions/feature-level.js';
import { leaderOrder } from '../decisions/leader-order.js';
import { refuseForSpace } from '../decisions/migration-room.js';
import { judgeEpochs, type MemberHealth, type TieredHealth } from '../decisions/readiness.js';
import { judgeFull, measureSpace } from '../decisions/space.js';
import { toleratedFailuresOf } from '../decisions/tolerated-failures.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { planName } from '../objects/record-objects.js';
import { gatewayEndpoint, httpsEndpoint } from '../objects/services.js';
import { judgeClassCertificate } from './class-certificate.js';
import { announceChanges, findCondition, hasServed as hasEverServed, toCondition } from './conditions.js';
import { type Context, progressOf } from './context.js';
import { judgeLatencies } from './latency-config-map.js';
import { LatencyObserver } from './latency-status.js';
import { viewClass } from './observe.js';
import { upgradeInputsOf } from './upgrade.js';

/** How long pods get to find a new holder of the Lease, before their silence is put down to them. */
const WARM_UP_MS: number = 15_000;
/** Bad news must last this long to be shown, so that one late heartbeat costs no write and no Event. */
const BAD_NEWS_DELAY_MS: number = 2000;

function toMemberStatus({ region, holds, reason, message }: MemberHealth): MemberStatus {
  return holds
    ? { region, ready: true }
    : { region, ready: false, reason, message: message.slice(0, MESSAGE_LENGTH_MAX) };
}

function shownLeader(record: ClassRecord): string | undefined {
  return record.running.plan.consistency === 'Eventual'
    ? undefined
    : leaderOrder({ ...record, running: activeEpoch(record) })[0];
}

function describeRunning(
  record: ClassRecord,
  { sites, gateways, edges }: TieredHealth,
  { members, settings: { namespace } }: Context,
): GeoStorageClassStatus {
  // Each gateway's address is of use in its own cluster.
  const addressed = (region: string): ClassRecord => ({
    ...record,
    pinnedAddresses:
      members.observationOf(clusterOf(record, region) ?? '', record)?.addresses ?? record.pinnedAddresses,
  });
  const { plan } = record.running;
  return {
    plan: planName(plan),
    consistency: plan.consistency,
    featureLevel: featureLevelOf(record),
    code: `${plan.dataSplits}+${plan.paritySplits}`,
    predicted: plan.predicted,
    readySites: `${sites.filter(({ holds }) => holds).length}/${sites.length}`,
    leader: shownLeader(record),
    sites: sites.map(toMemberStatus),
    edges: edges.length > 0 ? edges.map(toMemberStatus) : undefined,
    gateways: gateways.map((gateway) => ({
      ...toMemberStatus(gateway),
      endpoint: gatewayEndpoint(addressed(gateway.region), gateway.region),
      httpsEndpoint: httpsEndpoint(record, namespace, gateway.region),
    })),
  };
}

function isWorse(health: TieredHealth, shown: GeoStorageClassStatus | undefined): boolean {
  return (['sites', 'gateways', 'edges'] as const).some((role) =>
    health[role].some(
      ({ region, holds }) => !holds && shown?.[role]?.find((member) => member.region === region)?.ready,
    ),
  );
}

/** The one writer of each class's status. */
export class StatusController {
  readonly #context: Context;
  readonly #latencies: LatencyObserver;
  readonly #warmAtMs: number = performance.now() + WARM_UP_MS;
  readonly #gauges = new Map<string, ChangeGauge>();
  readonly #worseSinceMs = new Map<string, number>();

  constructor(context: Context) {
    this.#context = context;
    this.#latencies = new LatencyObserver(context.cluster);
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, records, events } = this.#context;
    const geoClass = cluster.classes.get(className);
    const progress = geoClass && progressOf(this.#context, geoClass);
    if (geoClass === undefined) this.#gauges.delete(className);
    if (geoClass === undefined || progress === undefined) return;
    const before = geoClass.status?.conditions;
    const hasServed = hasEverServed(before);
    const view = viewClass(this.#context, className);
    const awaited = this.#context.awaiting.get(className)?.verdict;
    if (hasServed && (this.#isWarmingUp(view) || (awaited && this.#context.members.isWarmingUp))) return;

    const record = records.get(className);
    const health = record && judgeEpochs(record, view, hasServed);
    const sameLeader = record !== undefined && shownLeader(record) === geoClass.status?.leader;
    const claimsIntact = record && judgeClaims(view);
    const mayWait = sameLeader && claimsIntact?.holds === true;
    if (this.#holdsBack(className, mayWait && health !== undefined && isWorse(health, geoClass.status))) return;
    const convergence = record && this.#context.convergence.get(className);
    const gauge = this.#gauges.get(className) ?? new ChangeGauge();
    this.#gauges.set(className, gauge);
    const change = record && gauge.observe(record, view, performance.now());
    const idle = progress.deleting?.reason === 'Dismantling' ? no('Dismantling', 'It is being removed.') : undefined;
    const cause = progress.planned ?? progress.applied ?? no('Planning', '');
    const verdicts: [string, Verdict | undefined][] = [
      ['Planned', (record && refuseForSpace(record, view)) ?? progress.planned],
      ['Applied', this.#context.ledgerRefusals.get(className) ?? progress.applied],
      ['Ready', idle ?? health?.ready ?? { ...cause, holds: false, ...(awaited && hasServed && { isUnknown: true }) }],
      ['Degraded', health?.degraded],
      ['DataLost', record && judgeLoss(record, geoClass.metadata.annotations?.[ACCEPT_LOSS_ANNOTATION])],
      ['Converged', convergence?.converged],
      ['ClaimsIntact', claimsIntact],
      ['Full', record && judgeFull(record, view)],
      ['Progressing', change?.progressing],
      ['Upgraded', record && judgeUpgrade(record, view, upgradeInputsOf(this.#context, geoClass, record))],
      ['Deleting', progress.deleting],
    ];
    const conditions = verdicts.flatMap(([type, verdict]): Condition[] => {
      const condition = verdict ? toCondition(type, verdict, progress.generation, before) : findCondition(before, type);
      return condition === undefined ? [] : [condition];
    });
    const observed = record && this.#latencies.observe(geoClass, activeEpoch(record).plan, view, hasServed);
    // These go when the setting that they are about does.
    for (const [type, verdict] of [
      ['CertificateReady', judgeClassCertificate(this.#context, geoClass)],
      ['LatenciesReady', judgeLatencies(this.#context)],
      ['EdgesReady', record && judgeEdgeTier(record, view, progress.policyRefusal)],
      ['SloMet', observed?.sloMet],
    ] as const) {
      if (verdict) conditions.push(toCondition(type, verdict, geoClass.metadata.generation ?? 0, before));
    }
    const answer = this.#context.betterPlans.get(className);
    // A new holder of the Lease leaves what the last one found until it has looked for itself.
    const betterPlan = answer && answer.uid === geoClass.metadata.uid ? answer.plan : geoClass.status?.betterPlan;
    const running = record && health && describeRunning(record, health, this.#context);
    const backlog = convergence?.backlog;
    await cluster.classes.setStatus(geoClass, {
      ...running,
      ...(backlog && { backlog }),
      toleratedFailures: record && toleratedFailuresOf(record, view),
      latencies: observed?.latencies,
      migration: change?.migration,
      space: record && measureSpace(record, view, geoClass.status?.space),
      betterPlan,
      conditions,
    });
    if (betterPlan && betterPlan.message !== geoClass.status?.betterPlan?.message) {
      await events.record(geoClass, 'Normal', 'BetterPlan', betterPlan.message);
    }
    // With no plan, Ready only repeats why. The steps of a change have Events of their own.
    await announceChanges(
      events,
      geoClass,
      before,
      conditions.filter(
        ({ type }) => type !== 'Progressing' && type !== 'Upgraded' && (type !== 'Ready' || health !== undefined),
      ),
    );
  }

  #holdsBack(className: string, worse: boolean): boolean {
    const sinceMs = this.#worseSinceMs.get(className) ?? performance.now();
    if (worse) this.#worseSinceMs.set(className, sinceMs);
    else this.#worseSinceMs.delete(className);
    return worse && performance.now() - sinceMs < BAD_NEWS_DELAY_MS;
  }

  #isWarmingUp({ pods, reports }: ClassView): boolean {
    const isUnheard = (podName: string): boolean => !reports.some((report) => report.podName === podName);
    return performance.now() < this.#warmAtMs && pods.some(({ podName, trouble }) => !trouble && isUnheard(podName));
  }
}
