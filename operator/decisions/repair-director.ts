import type { RepairPolicy } from '../../crds/repair.js';
import { listNames } from '../../optimizer/problem.js';
import type { ClassRecord, RepairRecord } from './class-record.js';
import { type ClassView, viewOfEpoch } from './class-view.js';
import { activeEpoch } from './epochs.js';
import { nameServer, type Server, serverKey, usedServersOf } from './servers.js';
import { judgeServer } from './site-health.js';

/** A shorter absence may be one late report. */
const ABSENCE_MIN_MS: number = 2000;
/** The servers of one node come back together, and get one wake. */
const GATHER_MS: number = 1000;
/** A wake makes every server read its whole backlog, so a server that keeps falling over must not cause many. */
const WAKE_INTERVAL_MIN_MS: number = 10_000;
/** Longer than a server says that it is repairing after a single small repair. */
const BUSY_AFTER_MS: number = 4000;
const IDLE_AFTER_MS: number = 15_000;
/** The part of an even share that an idle server keeps, so that it can begin a repair and be seen to. */
const IDLE_SHARE: number = 0.1;

export interface RepairOrders {
  readonly repair: RepairRecord;
  /** Why the servers were woken, if they were. */
  readonly wakeMessage?: string;
}

interface Presence {
  readonly wasEverUp: boolean;
  readonly absence?: { readonly sinceMs: number; readonly reason: string };
}

/** Sums to `bytesPerSecond` at most. Empty, which means even shares, unless some are busy and some are not. */
function share(bytesPerSecond: number, ids: readonly string[], busy: readonly string[]): [string, number][] {
  if (busy.length === 0 || busy.length === ids.length) return [];
  const floor = Math.max(1, Math.floor((IDLE_SHARE * bytesPerSecond) / ids.length));
  const full = Math.floor((bytesPerSecond - floor * (ids.length - busy.length)) / busy.length);
  return ids.map((id) => [id, busy.includes(id) ? full : floor]);
}

/**
 * Starts and paces one class's repair. Call `observe` a few times a second. The servers notice a return, and repair at
 * even shares, without it.
 */
export class RepairDirector {
  readonly #presence = new Map<string, Presence>();
  /** The servers that have come back since the last wake, each with why it was away. */
  readonly #returned = new Map<string, string>();
  #wakeAtMs: number | undefined;
  #wokenAtMs = Number.NEGATIVE_INFINITY;
  #activity: Map<string, { readonly sinceMs: number; readonly lastMs: number }> | undefined;

  observe(record: ClassRecord, policy: RepairPolicy, whole: ClassView, nowMs: number): RepairOrders {
    const active = activeEpoch(record);
    const view = viewOfEpoch(whole, active.plan.epoch);
    const servers = usedServersOf(active);
    for (const server of servers) this.#notePresence(server, view, nowMs);
    const ids = servers.filter(({ role }) => role !== 'key-lookup').map(({ id }) => id);
    const allowances = share(policy.bytesPerSecond, ids, this.#findBusy(record.repair, view, nowMs, ids));
    const repair = { ...policy, wakeCount: record.repair.wakeCount, allowances };
    if (this.#wakeAtMs === undefined || nowMs < this.#wakeAtMs) return { repair };

    const names = [...this.#returned].map(([id, reason]) => `${nameServer(id)} (after ${reason})`);
    this.#returned.clear();
    this.#wakeAtMs = undefined;
    this.#wokenAtMs = nowMs;
    const wakeMessage = `${names.length === 1 ? 'A server is' : 'Servers are'} back, and repair starts: ${listNames(names)}.`;
    return { repair: { ...repair, wakeCount: (repair.wakeCount + 1) % 2 ** 32 }, wakeMessage };
  }

  #notePresence(server: Server, view: ClassView, nowMs: number): void {
    const { holds, reason } = judgeServer(server, view);
    const { wasEverUp = false, absence } = this.#presence.get(serverKey(server)) ?? {};
    if (!holds) {
      const cause = reason === 'NodeNotReady' ? reason : (absence?.reason ?? reason);
      this.#presence.set(serverKey(server), {
        wasEverUp,
        absence: { sinceMs: absence?.sinceMs ?? nowMs, reason: cause },
      });
      return;
    }
    this.#presence.set(serverKey(server), { wasEverUp: true });
    if (absence === undefined || nowMs - absence.sinceMs < ABSENCE_MIN_MS) return;
    // A first start is no return. But a server may have gone before this operator came, and then there is a backlog.
    if (!wasEverUp && !view.reports.some(({ backlog }) => backlog?.objects)) return;
    this.#returned.set(server.id, absence.reason);
    this.#wakeAtMs ??= Math.max(nowMs + GATHER_MS, this.#wokenAtMs + WAKE_INTERVAL_MIN_MS);
  }

  #findBusy({ allowances }: RepairRecord, view: ClassView, nowMs: number, ids: readonly string[]): string[] {
    // A new operator carries on from the shares of the last.
    const floor = Math.min(...allowances.map(([, allowance]) => allowance));
    this.#activity ??= new Map(
      allowances.flatMap(([id, allowance]) =>
        allowance > floor ? [[id, { sinceMs: nowMs - BUSY_AFTER_MS, lastMs: nowMs }]] : [],
      ),
    );
    const activity = this.#activity;
    return ids.filter((id) => {
      const isRepairing = view.reports.some(({ serverId, backlog }) => serverId === id && backlog?.repairing);
      if (isRepairing) activity.set(id, { sinceMs: activity.get(id)?.sinceMs ?? nowMs, lastMs: nowMs });
      const { sinceMs = nowMs, lastMs = nowMs } = activity.get(id) ?? {};
      const isBusy = lastMs - sinceMs >= BUSY_AFTER_MS && nowMs - lastMs < IDLE_AFTER_MS;
      if (!isBusy && !isRepairing) activity.delete(id);
      return isBusy;
    });
  }
}
