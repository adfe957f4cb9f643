import type { MemberCluster } from '../../crds/member-cluster.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { steadyPartOf } from '../decisions/class-view.js';
import { descends } from '../decisions/lineage.js';
import { no, type Verdict, yes } from '../decisions/verdict.js';
import { digestOf } from '../digest.js';
import type { Wire } from '../kubernetes/kinds.js';
import type { Reflector } from '../kubernetes/reflector.js';
import { type ClassObservation, type MemberReport, unpackReport } from './report.js';

/** Members report at least every 2 s. */
const UNHEARD_AFTER_MS: number = 7000;
/** How long the members get to answer a new holder of the Lease, before their silence is put down to them. */
const PATIENCE_MS: number = 10_000;

/** A member whose reports take longer to read than this gets a tenth of the hub's time at most. */
const COSTLY_MS: number = 200;

interface Hearing {
  readonly packed: string;
  readonly report: MemberReport | string;
  readonly heardAtMs: number;
  readonly costMs: number;
  /** By class: changes when something does that the class's controllers act on. */
  readonly digests: ReadonlyMap<string, string>;
}

export function steadyDigestOf(observation: ClassObservation): string {
  return digestOf({ ...observation, reports: observation.reports.map(steadyPartOf) });
}

/** What the hub hears of its members during one term of the Lease. Silence says nothing about a member's pods. */
export class Members {
  readonly term: string;
  readonly #resources: Pick<Reflector<Wire<MemberCluster>>, 'get' | 'list'>;
  readonly #namespace: string;
  readonly #hearings = new Map<string, Hearing>();
  readonly #startedAtMs: number = performance.now();

  constructor(
    resources: Pick<Reflector<Wire<MemberCluster>>, 'get' | 'list' | 'onChange'>,
    namespace: string,
    term: string,
  ) {
    this.term = term;
    this.#resources = resources;
    this.#namespace = namespace;
    resources.onChange(({ metadata }) => this.#listen(metadata.name));
  }

  get isWarmingUp(): boolean {
    return performance.now() - this.#startedAtMs < PATIENCE_MS;
  }

  names(): string[] {
    return this.#resources.list().map(({ metadata }) => metadata.name);
  }

  uids(): string[] {
    return this.#resources.list().map(({ metadata }) => metadata.uid ?? '');
  }

  has(cluster: string): boolean {
    return this.#resources.get(cluster) !== undefined;
  }

  /** Undefined unless it is fresh, and an answer to this very term. */
  reportOf(cluster: string): MemberReport | undefined {
    const { report, heardAtMs = 0 } = this.#hearings.get(cluster) ?? {};
    const isFresh = performance.now() - heardAtMs < UNHEARD_AFTER_MS;
    return typeof report === 'object' && report.term === this.term && isFresh && this.has(cluster) ? report : undefined;
  }

  /** Whatever the member has under this name, which may be ahead of the hub, or another class altogether. */
  holdingOf(cluster: string, className: string): ClassObservation | undefined {
    return this.reportOf(cluster)?.classes.find((it) => it.className === className);
  }

  /** Undefined unless the member runs this record, or one that it was made from. */
  observationOf(cluster: string, { running, lineage }: ClassRecord): ClassObservation | undefined {
    const holding = this.holdingOf(cluster, running.plan.className);
    return holding?.position && descends(lineage, holding.position) && !holding.ended ? holding : undefined;
  }

  digestOf(className: string): unknown {
    const digests = this.names().map(
      (name) => this.reportOf(name) && (this.#hearings.get(name)?.digests.get(className) ?? ''),
    );
    return [digests, digests.length > 0 && this.isWarmingUp];
  }

  judge(cluster: string): Verdict {
    const subject = `Cluster "${cluster}"`;
    const report = this.#hearings.get(cluster)?.report;
    if (!this.has(cluster)) {
      const cause = `There is no MemberCluster "${cluster}" in namespace ${this.#namespace}.`;
      return no('ClusterNotFound', `${cause} Run "ramet join ${cluster}", or correct the Region's spec.cluster.`);
    }
    if (typeof report === 'string') return no('InvalidReport', `${subject} sends a report that is refused. ${report}`);
    if (this.reportOf(cluster) !== undefined) return yes('Reporting', `${subject} reports.`);
    if (this.#resources.get(cluster)?.status?.report === undefined) {
      return no(
        'NotJoined',
        `${subject} has never reported. Install the chart there with the values of "ramet join ${cluster}".`,
      );
    }
    return no('ClusterUnheard', `${subject} does not report, and may well be serving. Its operator's log says why.`);
  }

  /** Undefined unless the member has the class, and does not take this record of it. */
  refusalOf(cluster: string, { running, lineage }: ClassRecord): Verdict | undefined {
    const { className } = running.plan;
    const { position, refusal } = this.holdingOf(cluster, className) ?? {};
    const isSame = position?.origin === lineage?.signers[0];
    const unlike = isSame ? "Its own has changes that the hub's lacks." : 'It has another class of this name.';
    const why = position === undefined || descends(lineage, position) ? refusal : unlike;
    return why === undefined
      ? undefined
      : no('RecordRefused', `Cluster "${cluster}" refuses the hub's record of class "${className}". ${why}`);
  }

  /** Why `observationOf` gives nothing. */
  explainSilence(cluster: string, record: ClassRecord): Verdict {
    const verdict = this.judge(cluster);
    if (!verdict.holds) return verdict;
    return this.refusalOf(cluster, record) ?? no('Starting', `Cluster "${cluster}" has not taken the class yet.`);
  }

  #listen(cluster: string): void {
    const packed = this.#resources.get(cluster)?.status?.report;
    if (packed === undefined) this.#hearings.delete(cluster);
    if (packed === undefined || packed === this.#hearings.get(cluster)?.packed) return;
    const startedAtMs = performance.now();
    const { heardAtMs = 0, costMs = 0 } = this.#hearings.get(cluster) ?? {};
    if (costMs > COSTLY_MS && startedAtMs - heardAtMs < 9 * costMs) return;
    const before = process.cpuUsage();
    const report = unpackReport(packed);
    const classes = typeof report === 'string' ? [] : report.classes;
    const digests = new Map(classes.map((it) => [it.className, steadyDigestOf(it)]));
    this.#hearings.set(cluster, {
      packed,
      report,
      heardAtMs: performance.now(),
      costMs: process.cpuUsage(before).user / 1000,
      digests,
    });
  }
}
