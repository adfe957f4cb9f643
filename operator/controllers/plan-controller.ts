import { setTimeout as sleep } from 'node:timers/promises';
import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { matchesSelector } from '../../crds/label-selector.js';
import type { RegionSpec } from '../../crds/region.js';
import { createRecord } from '../decisions/class-record.js';
import { decideFirstPlan, type PlanDecision, problemDigest, reviewPlan } from '../decisions/decide-plan.js';
import type { SiteVolumes } from '../decisions/follow-regions.js';
import { type Server, serversOf } from '../decisions/servers.js';
import { no, type Verdict } from '../decisions/verdict.js';
import type { Wire } from '../kubernetes/kinds.js';
import { CLASS_LABEL, objectName, serverName } from '../objects/names.js';
import { nodeSelectorOf } from '../objects/pod-template.js';
import { buildDeploymentPlan, readDeploymentPlan, readRecordSecret } from '../objects/record-objects.js';
import { claimName } from '../objects/workloads.js';
import { type Context, ofClass } from './context.js';
import { latencySourceOf } from './latency-config-map.js';
import { awaitProbes, planningRegions } from './planning-regions.js';

/** A plan is for good, and one `kubectl apply` brings its Regions one by one. So they must first stand still. */
export const SETTLE_MS: number = 1500;

export const PLANNING: Verdict = no('Planning', 'Looking for the best plan.');

/** Gives each class a plan, once, and from then on holds that plan against the class and its Regions. */
export class PlanController {
  readonly #context: Context;
  /** The last answer for each class, so that one with no plan, or whose record is refused, is solved only once. */
  readonly #answers = new Map<string, { readonly digest: string; readonly decision: PlanDecision }>();

  constructor(context: Context) {
    this.#context = context;
  }

  /** Finds the record of a class that has run before, in its Secret or else from its DeploymentPlan. */
  async reopen(className: string): Promise<void> {
    const { cluster, records, settings } = this.#context;
    if (records.get(className) !== undefined) return records.restore(className);
    const stored = readRecordSecret(await cluster.secrets.find(objectName(className, 'config'), settings.namespace));
    if (stored !== undefined) return records.open(className, stored);
    const running = ofClass(cluster.plans, className)
      .map(readDeploymentPlan)
      .find((found) => found?.plan.className === className);
    if (running !== undefined) await records.open(className, createRecord(running));
  }

  forget(className: string): void {
    this.#answers.delete(className);
  }

  async reconcile(geoClass: Wire<GeoStorageClass>, onSolving: () => void): Promise<Verdict> {
    const { cluster, records } = this.#context;
    const className = geoClass.metadata.name;
    await this.reopen(className);
    let planned = records.get(className) === undefined ? await this.#planFirst(geoClass, onSolving) : PLANNING;
    const record = await records.update(className, (current) => {
      const decision = reviewPlan(
        current.running,
        geoClass,
        planningRegions(this.#context, geoClass),
        this.#volumesOf(current.running.plan),
        latencySourceOf(this.#context),
      );
      planned = decision.planned;
      return { ...current, running: decision.running, s3: geoClass.spec.s3 ?? {} };
    });
    if (record !== undefined) await cluster.plans.ensure(buildDeploymentPlan(record.running));
    return planned;
  }

  async #planFirst(geoClass: Wire<GeoStorageClass>, onSolving: () => void): Promise<Verdict> {
    const { cluster, records, settings } = this.#context;
    const className = geoClass.metadata.name;
    if (ofClass(cluster.claims, className).length > 0) {
      const secret = `${settings.namespace}/${objectName(className, 'config')}`;
      const discard = `kubectl delete pvc,statefulset -n ${settings.namespace} -l ${CLASS_LABEL}=${className}`;
      const cause =
        'This class has volumes, but the record of their plan is gone, and another plan would misread them.';
      return no('RecordLost', `${cause} Restore Secret ${secret} from a backup, or destroy the data with: ${discard}`);
    }
    const { running, planned } = await this.#solve(geoClass, onSolving);
    if (running !== undefined) await records.open(className, createRecord(running));
    return planned;
  }

  async #solve(geoClass: Wire<GeoStorageClass>, onSolving: () => void): Promise<PlanDecision> {
    const { cluster, solver, signal } = this.#context;
    const className = geoClass.metadata.name;
    const regions = planningRegions(this.#context, geoClass);
    const { table, fault } = latencySourceOf(this.#context);
    const obstacle = fault ?? awaitProbes(this.#context, geoClass);
    if (obstacle !== undefined) return { planned: obstacle };
    const digest = problemDigest(geoClass, regions, table);
    const answer = this.#answers.get(className);
    if (answer?.digest === digest) return answer.decision;

    // Whatever changed the problem has also queued this class again.
    const isCurrent = (): boolean => {
      const current = cluster.classes.get(className);
      const same = current !== undefined && current.metadata.generation === geoClass.metadata.generation;
      const source = latencySourceOf(this.#context);
      return (
        same &&
        !source.fault &&
        problemDigest(current, planningRegions(this.#context, current), source.table) === digest
      );
    };
    onSolving();
    await sleep(SETTLE_MS, undefined, { signal });
    if (!isCurrent()) return { planned: PLANNING };
    const decision = decideFirstPlan(geoClass, regions, await solver.solve(geoClass, regions, table), table);
    this.#answers.set(className, { digest, decision });
    return isCurrent() ? decision : { planned: PLANNING };
  }

  #volumesOf(plan: DeploymentPlanSpec): SiteVolumes {
    const { claims, pods, nodes } = this.#context.cluster;
    const withVolumes = (region: string): Server[] =>
      serversOf(plan).filter(
        (server) =>
          server.region === region && claims.get(claimName(plan.className, server))?.spec?.volumeName !== undefined,
      );
    const staysWithVolume = (server: Server, spec: RegionSpec): boolean => {
      const pod = pods.get(serverName(plan.className, server));
      if (pod === undefined) return false;
      const nodeName = pod.spec?.nodeName;
      // A pod that fits no node is parted from its volume already, and the edit may be the cure.
      if (nodeName === undefined)
        return pod.status?.conditions?.some(({ reason }) => reason === 'Unschedulable') ?? false;
      return matchesSelector(
        { matchLabels: nodeSelectorOf(server.region, spec) },
        nodes.get(nodeName)?.metadata.labels,
      );
    };
    return {
      exists: (region) => withVolumes(region).length > 0,
      isReachable: (region, spec) => withVolumes(region).every((server) => staysWithVolume(server, spec)),
    };
  }
}
