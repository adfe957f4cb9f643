import { randomUUID } from 'node:crypto';
import type { Allowance, Disruptions } from './disruptions.js';
import { serverKey } from './servers.js';

/** While several clusters have a cordoned node. One that stays cordoned must not keep the others from draining. */
const DRAIN_TURN_MS: number = 30_000;
/** An autoscaler looks at the budget before it cordons, so every cluster gets a turn unasked. */
const IDLE_TURN_MS: number = 300_000;

/** What one cluster may take down of one class. */
export interface DisruptionOrder extends Allowance {
  readonly turn: string;
  /** By `serverKey`. */
  readonly restarts: readonly string[];
  /** By `serverKey` too: the servers whose claims a person may delete. Absent where there are none. */
  readonly replaceable?: readonly string[];
}

export interface BudgetState {
  /** Kubernetes has counted all the cluster's servers as healthy, under a budget that this turn closed. */
  readonly closedFor?: string | undefined;
  /** A server is on a cordoned node. */
  readonly isDraining: boolean;
}

export function closedOrder(turn: string): DisruptionOrder {
  return { turn, sparePods: 0, restarts: [] };
}

/**
 * Each cluster has a budget of its own, and two could each spare a pod. So one cluster at a time has the class's
 * allowance, and gets it only after all the others have said that they are closed and whole.
 */
export class DisruptionTurns {
  #holder: string | undefined;
  #turn: string = randomUUID();
  /** Undefined until the others have closed. */
  #grantedAtMs: number | undefined;

  /** `budgets` has every cluster with servers, and undefined for one that is not heard. */
  assign(
    { openSite, sparePods, restarts }: Disruptions,
    budgets: ReadonlyMap<string, BudgetState | undefined>,
    clusterOfSite: (site: string) => string,
    nowMs: number,
  ): Map<string, DisruptionOrder> {
    const site = openSite ?? restarts[0]?.region;
    let wanted = this.#holder;
    if (site !== undefined) wanted = clusterOfSite(site);
    else if (sparePods > 0) wanted = this.#nextInLine(budgets, nowMs);
    if (wanted !== this.#holder) {
      this.#holder = wanted;
      this.#turn = randomUUID();
      this.#grantedAtMs = undefined;
    }
    const turn = this.#turn;
    const haveClosed = [...budgets].every(([cluster, budget]) => cluster === wanted || budget?.closedFor === turn);
    if (haveClosed) this.#grantedAtMs ??= nowMs;
    const open = { turn, openSite, sparePods, restarts: restarts.map(serverKey) };
    const isOpen = (cluster: string): boolean => cluster === wanted && this.#grantedAtMs !== undefined;
    return new Map([...budgets.keys()].map((cluster) => [cluster, isOpen(cluster) ? open : closedOrder(turn)]));
  }

  #nextInLine(budgets: ReadonlyMap<string, BudgetState | undefined>, nowMs: number): string | undefined {
    const all = [...budgets.keys()].sort();
    const draining = all.filter((cluster) => budgets.get(cluster)?.isDraining);
    const [line, turnMs] = draining.length > 0 ? [draining, DRAIN_TURN_MS] : [all, IDLE_TURN_MS];
    const holder = this.#holder ?? '';
    if (line.includes(holder) && nowMs - (this.#grantedAtMs ?? nowMs) < turnMs) return holder;
    return line.find((cluster) => cluster > holder) ?? line[0];
  }
}
