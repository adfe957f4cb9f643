import type { BacklogStatus } from '../../crds/repair.js';
import { listNames } from '../../optimizer/problem.js';
import type { Backlog } from '../../proto/generated/ramet/v1/control.js';
import type { ClassView } from './class-view.js';
import { adviseOnLostObjects, type ScrubFindings } from './lost-objects.js';
import type { ServerHealth } from './readiness.js';
import { nameServer } from './servers.js';
import { reportOf } from './site-health.js';
import { no, type Verdict, yes } from './verdict.js';

const WINDOW_MS: number = 30_000;
const WINDOW_MIN_MS: number = 3000;
/** Each works through a queue of its own, at its own pace. */
const QUEUE_ROLES: readonly string[] = ['acceptor', 'fragment-server'];

type QueueSize = Pick<Backlog, 'objects' | 'bytes' | 'lostObjects'>;

interface Sample {
  readonly atMs: number;
  readonly queues: readonly QueueSize[];
}

export interface Convergence {
  /** Absent where no server reports, since zero would be a guess. */
  readonly backlog: BacklogStatus | undefined;
  readonly converged: Verdict;
}

/** A seat's replicas know of different objects. The seats that are up mostly know of the same ones. */
function measureQueue(role: string, servers: readonly ServerHealth[], view: ClassView): QueueSize {
  const most = (field: keyof QueueSize): number => {
    const sums = new Map<string, number>();
    for (const server of servers.filter((candidate) => candidate.role === role)) {
      const seat = `${server.epoch}/${server.seat}`;
      sums.set(seat, (sums.get(seat) ?? 0) + (reportOf(server, view)?.backlog?.[field] ?? 0));
    }
    return Math.min(2 ** 51, Math.max(0, ...sums.values()));
  };
  return { objects: most('objects'), bytes: most('bytes'), lostObjects: most('lostObjects') };
}

/** Goes by the net pace, so that new damage counts against it, and by the slower of objects and bytes. */
function estimateMs(before: QueueSize, now: QueueSize, elapsedMs: number): number {
  const timeFor = (had: number, left: number): number[] => (had > left ? [(elapsedMs * left) / (had - left)] : []);
  const left = now.objects - now.lostObjects;
  if (left <= 0) return 0;
  const estimates = [
    ...timeFor(before.objects - before.lostObjects, left),
    // The bytes include those of lost objects, which will never go.
    ...(now.lostObjects === 0 ? timeFor(before.bytes, now.bytes) : []),
  ];
  return estimates.length > 0 ? Math.max(...estimates) : Number.POSITIVE_INFINITY;
}

export function describeBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

export function describeSeconds(seconds: number): string {
  if (seconds < 120) return `${seconds} s`;
  return seconds < 7200 ? `${Math.ceil(seconds / 60)} minutes` : `${Math.ceil(seconds / 3600)} hours`;
}

function objectsAre(count: number, aside: string = ''): string {
  return count === 1 ? `1 object${aside} is` : `${count} objects${aside} are`;
}

function judge(
  backlog: BacklogStatus,
  down: readonly string[],
  rebuilding: readonly string[],
  scrub: ScrubFindings,
): Verdict {
  const { objects, bytes, lostObjects, secondsLeft } = backlog;
  const figures = `${objectsAre(objects, ` (${describeBytes(bytes)})`)} below full redundancy.`;
  if (lostObjects > 0) {
    const fix = adviseOnLostObjects(backlog);
    return no(
      'ObjectsLost',
      `${objectsAre(lostObjects)} lost, with too few fragments left to decode. ${fix} ${figures}`,
    );
  }
  if (down.length > 0) {
    const missed = objects > 0 ? figures : 'No write is known to have been missed.';
    return no('WaitingForServers', `Waiting for ${listNames(down)}. ${missed}`);
  }
  if (rebuilding.length > 0) {
    const learning = `The volume of ${listNames(rebuilding)} is new or rewound, and what it should hold is still being listed.`;
    return no('Rebuilding', `${learning} So far, ${figures}`);
  }
  if (objects === 0 && scrub.isAwaited) return no('Scrubbing', 'It is not yet known whether any object is lost.');
  if (objects === 0) return yes('FullRedundancy', 'Every object is at full redundancy.');
  const time =
    secondsLeft === undefined ? 'The backlog is not shrinking yet.' : `About ${describeSeconds(secondsLeft)} left.`;
  return no('Repairing', `${figures} ${time}`);
}

function isRefilling({ reason }: ServerHealth): boolean {
  return reason === 'Rebuilding' || reason === 'VolumeRewound';
}

/** Adds up one class's backlog, and times it. Call `observe` a few times a second. */
export class BacklogGauge {
  #samples: Sample[] = [];

  observe(servers: readonly ServerHealth[], view: ClassView, scrub: ScrubFindings, nowMs: number): Convergence {
    const queues = QUEUE_ROLES.map((role) => measureQueue(role, servers, view));
    const total = (field: keyof QueueSize): number => queues.reduce((sum, queue) => sum + queue[field], 0);
    // One that serves but is not heard may be alone in knowing of some damage.
    const namesOf = (some: readonly ServerHealth[]): string[] => [...new Set(some.map(({ id }) => nameServer(id)))];
    const rebuilding = namesOf(
      servers.filter((server) => isRefilling(server) || reportOf(server, view)?.backlog?.rebuilding),
    );
    const isDown = (server: ServerHealth): boolean =>
      (!server.holds && !isRefilling(server)) || !reportOf(server, view);
    const down = namesOf(servers.filter(isDown));

    const canFinish = down.length === 0 && rebuilding.length === 0 && total('objects') > total('lostObjects');
    const recent = this.#samples.filter(({ atMs }) => nowMs - atMs <= WINDOW_MS);
    this.#samples = canFinish ? [...recent, { atMs: nowMs, queues }] : [];
    const secondsLeft = this.#secondsLeft(queues, nowMs);
    // The fragment servers count each part of an object, and know nothing of a blob that they have all lost.
    const lostObjects = scrub.isCurrent ? scrub.lostObjects : Math.max(scrub.lostObjects, total('lostObjects'));
    const backlog = {
      objects: total('objects') - total('lostObjects') + lostObjects,
      bytes: total('bytes'),
      lostObjects,
      ...(scrub.lostIn.length > 0 && { lostIn: [...scrub.lostIn] }),
      ...(secondsLeft !== undefined && { secondsLeft }),
    };
    if (view.reports.some((report) => report.backlog))
      return { backlog, converged: judge(backlog, down, rebuilding, scrub) };
    return { backlog: undefined, converged: no('WaitingForServers', 'No server reports, so the backlog is unknown.') };
  }

  #secondsLeft(queues: readonly QueueSize[], nowMs: number): number | undefined {
    const [oldest] = this.#samples;
    if (oldest === undefined || nowMs - oldest.atMs < WINDOW_MIN_MS) return undefined;
    const timesMs = queues.map((queue, index) => estimateMs(oldest.queues[index] ?? queue, queue, nowMs - oldest.atMs));
    const seconds = Math.ceil(Math.max(...timesMs) / 1000);
    return Number.isSafeInteger(seconds) ? seconds : undefined;
  }
}
