import { clusterOf } from '../decisions/clusters.js';
import { closedOrder, DisruptionTurns } from '../decisions/disruption-turns.js';
import { DisruptionDecider } from '../decisions/disruptions.js';
import { epochsInUse } from '../decisions/epochs.js';
import { type Server, serverKey } from '../decisions/servers.js';
import { SPARE_ANNOTATION } from '../objects/budgets.js';
import { objectName } from '../objects/names.js';
import { BudgetKeeper } from './budget-keeper.js';
import type { Context } from './context.js';
import { viewClass } from './observe.js';

interface ClassState {
  readonly decider: DisruptionDecider;
  readonly turns: DisruptionTurns;
  readonly keeper: BudgetKeeper;
  restartedSite?: string | undefined;
}

/** Says which cluster may take down what of each class, for a drain or after `helm upgrade`. */
export class DisruptionController {
  readonly #context: Context;
  readonly #states = new Map<string, ClassState>();

  constructor(context: Context) {
    this.#context = context;
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, records, members, disruptions, settings, events } = this.#context;
    const [record, geoClass] = [records.get(className), cluster.classes.get(className)];
    if (record === undefined || geoClass === undefined) {
      this.#states.delete(className);
      disruptions.delete(className);
      return;
    }
    const state = this.#stateOf(className);
    const { decider, turns, keeper } = state;
    const clusterOfSite = (site: string): string => clusterOf(record, site) ?? settings.clusterName;
    const names = new Set(epochsInUse(record).flatMap(({ plan }) => plan.sites.map(clusterOfSite)));
    const own = { outdated: keeper.outdated(), budget: keeper.observe() };
    const observed = new Map(
      [...names].map((name) => [name, name === settings.clusterName ? own : members.observationOf(name, record)]),
    );
    const isOutdated = (server: Server): boolean =>
      observed.get(clusterOfSite(server.region))?.outdated.includes(serverKey(server)) ?? false;
    const view = viewClass(this.#context, className);
    const decided = decider.observe(record, view, isOutdated, performance.now());
    const budgets = new Map([...observed].map(([name, observation]) => [name, observation?.budget]));
    const orders = turns.assign(decided, budgets, clusterOfSite, performance.now());
    const replaceable = decider.replaceable(record, view).map(serverKey);
    if (replaceable.length > 0) for (const [name, order] of orders) orders.set(name, { ...order, replaceable });
    disruptions.set(className, orders);
    await keeper.follow(orders.get(settings.clusterName) ?? closedOrder(''));

    const site = [...orders.values()].some(({ restarts }) => restarts.length > 0)
      ? decided.restarts[0]?.region
      : undefined;
    const isNews = site !== undefined && site !== state.restartedSite;
    state.restartedSite = site;
    if (isNews) await events.record(geoClass, 'Normal', 'SiteRestarted', `Site ${site} restarts with new settings.`);
  }

  #stateOf(className: string): ClassState {
    const budget = this.#context.cluster.budgets.get(objectName(className, 'servers'));
    const state = this.#states.get(className) ?? {
      decider: new DisruptionDecider(budget?.metadata.annotations?.[SPARE_ANNOTATION] === '1'),
      turns: new DisruptionTurns(),
      keeper: new BudgetKeeper(this.#context, className),
    };
    this.#states.set(className, state);
    return state;
  }
}
