import type {
  ClientReply,
  ClientRequest,
  ClientRequest_List,
  CoreVisit,
} from '../../../proto/generated/ramet/v1/clients.js';
import type { Update } from '../../../proto/generated/ramet/v1/commit.js';
import type { Clock, Network, NodeId, Ports } from '../../ports/ports.js';
import { DiskError } from '../../storage/disk-error.js';
import { StoreError } from '../../store/key-value-store.js';
import { NO_BYTES } from '../../store/no-bytes.js';
import type { CorePort } from './core-port.js';
import { CoreVisits } from './core-visits.js';
import { needsOf } from './evaluate.js';
import { sequenceOf } from './progress.js';
import type { ReplicaPort, Session } from './replica-port.js';
import { mergeSessions, NEW_SESSION } from './session.js';

const REQUESTS_MAX: number = 8192;
/** With the largest descriptions, a page must still fit in one message. */
const PAGE_MAX_BYTES: number = 2 * 1024 * 1024;
/** For a gateway that has frozen, or a write that the policy holds. Meanwhile the other gateways' requests wait. */
const LEAVE_MAX_MS: number = 5000;
const LEAVE_CHECK_MS: number = 20;
const TOKEN_ORIGINS_MAX: number = 32;

interface Answer {
  readonly result?: ClientReply['result'];
  /** No more than the client saw, or it would come to wait for a stranger's update whose edge is down. */
  readonly shown?: Session;
}

function failureOf({ code, message }: StoreError): ClientReply {
  return { session: undefined, result: { $case: 'failure', value: { code, message } } };
}

/** An edge's side of its gateways' requests. */
export class ClientDesk {
  readonly #replica: ReplicaPort;
  readonly #core: CorePort;
  readonly #network: Network;
  readonly #clock: Clock;
  readonly #visits: CoreVisits;
  readonly #farewells = new Set<NodeId>();
  #requestCount = 0;

  constructor(replica: ReplicaPort, core: CorePort, network: Network, ports: Pick<Ports, 'clock' | 'random'>) {
    this.#replica = replica;
    this.#core = core;
    this.#network = network;
    this.#clock = ports.clock;
    this.#visits = new CoreVisits(core, ports.clock, ports.random);
  }

  async receive(from: NodeId, call: number, request: ClientRequest): Promise<void> {
    if (request.kind?.$case === 'farewell') return void this.#farewells.add(from);
    let value: ClientReply;
    try {
      if (++this.#requestCount > REQUESTS_MAX)
        throw new StoreError('Busy', 'The edge has too many requests waiting. Retry with backoff.');
      value = await this.#serve(request);
    } catch (error) {
      if (!(error instanceof StoreError || error instanceof DiskError)) throw error;
      const code = request.kind?.$case === 'write' ? 'OutcomeUnknown' : 'Unavailable';
      value = failureOf(error instanceof StoreError ? error : new StoreError(code, "The edge's disk failed."));
    } finally {
      this.#requestCount--;
    }
    this.#network.send(from, { call, body: { $case: 'clientReply', value } });
  }

  /** A write that is cut short has an unknown outcome. So the gateways first get their answers, and hold the rest. */
  async takeLeave(gateways: () => readonly NodeId[]): Promise<void> {
    const value = { session: undefined, result: { $case: 'leaving', value: true } } as const;
    for (const gateway of gateways()) this.#network.send(gateway, { call: 0, body: { $case: 'clientReply', value } });
    const deadlineMs = this.#clock.nowMs() + LEAVE_MAX_MS;
    while (this.#clock.nowMs() < deadlineMs && gateways().some((gateway) => !this.#farewells.has(gateway)))
      await new Promise<void>((resolve) => this.#clock.after(LEAVE_CHECK_MS, resolve));
  }

  stop(): void {
    this.#visits.stop();
  }

  async #serve({ session: given = NEW_SESSION, kind }: ClientRequest): Promise<ClientReply> {
    if (kind?.$case === 'visited')
      return { session: { ...NEW_SESSION, visit: this.#visits.note(kind.value) }, result: undefined };
    const session = await this.#after(given.visit, given);
    const { result, shown = NEW_SESSION } = await this.#answer(kind, session);
    return { ...this.#shorten(mergeSessions(session, shown)), result };
  }

  /**
   * A token gains an origin with each restart of an edge, and would outgrow its header. A position says the same of
   * decided updates. It asks more of a region that is cut off from the core, so only a long token makes the exchange.
   */
  #shorten(session: Session): Pick<ClientReply, 'session' | 'decided'> {
    if (Object.keys(session.updates).length <= TOKEN_ORIGINS_MAX) return { session };
    const { updates, position } = this.#replica.decided();
    const covered = Object.entries(session.updates).filter(([origin, last]) => last <= sequenceOf(updates, origin));
    return covered.length > 0 ? { session, decided: { updates: Object.fromEntries(covered), position } } : { session };
  }

  async #answer(kind: ClientRequest['kind'], session: Session): Promise<Answer> {
    const replica = this.#replica;
    switch (kind?.$case) {
      case 'write':
        return this.#write(kind.value, session);
      case 'read':
        return this.#read(kind.value.key, kind.value.withBody, session);
      case 'list':
        return this.#list(kind.value, session);
      case 'settle':
        await Promise.all([replica.settle(session), replica.flush(kind.value.key, kind.value.isPrefix)]);
        return {};
      case 'witness':
        replica.witness(kind.value.updates);
        return {};
      case 'awaitFate': {
        const fate = await replica.awaitFate(kind.value.origin, kind.value.sequence, kind.value.waitMs);
        return fate === 'decided' ? {} : { result: { $case: 'fate', value: fate } };
      }
      default:
        throw new StoreError('Unavailable', 'The edge does not know this request. It runs an older release.');
    }
  }

  /** An edge that is cut off answers with what it has. */
  get #isInReach(): boolean {
    return this.#core.roundTripMs() !== undefined;
  }

  /** The session, moved on to a position that covers the visit. */
  async #after(visit: CoreVisit | undefined, session: Session): Promise<Session> {
    return mergeSessions(session, { updates: {}, position: visit ? await this.#visits.positionOf(visit) : 0 });
  }

  async #write(draft: Update, session: Session): Promise<Answer> {
    const isBlind = needsOf(draft) === 'nothing' || !this.#isInReach;
    const visit = isBlind ? undefined : this.#visits.visitTo(draft.key, this.#replica.position());
    const result = await this.#replica.write(draft, await this.#after(visit, session));
    const { shown } = result;
    return result.kind === 'refused'
      ? { result: { $case: 'refused', value: result.exists }, shown }
      : { result: { $case: 'accepted', value: result }, shown };
  }

  async #read(key: string, withBody: boolean, session: Session): Promise<Answer> {
    const visit = this.#visits.visitTo(key, this.#replica.position());
    let result = await this.#replica.read(key, withBody, session);
    if (visit && this.#isInReach) {
      if (result.kind === 'inCore' || !result.isTentative) return {};
      // The core lacks the tentative updates, and here they may lie on the object from before the visit.
      result = await this.#replica.read(key, withBody, await this.#after(visit, session));
    }
    if (result.kind === 'inCore') return {};
    const value = { ...result, key: '', body: result.body ?? NO_BYTES };
    return { result: { $case: 'found', value }, shown: result.shown };
  }

  async #list({ prefix, from, limit }: ClientRequest_List, session: Session): Promise<Answer> {
    const visits = this.#visits.visitsUnder(prefix, this.#replica.position());
    const [latest] = visits.values();
    let page = await this.#replica.list(prefix, from, limit, session);
    // As for a read: a tentative entry hides the core's.
    if (latest && this.#isInReach && page.entries.some(({ key, isTentative }) => isTentative && visits.has(key)))
      page = await this.#replica.list(prefix, from, limit, await this.#after(latest, session));
    let sizeBytes = 0;
    const fitting = page.entries.filter(({ key, description }) => {
      sizeBytes += 3 * key.length + (description?.attributes.length ?? 0) + (description?.annotations?.length ?? 0);
      return sizeBytes <= PAGE_MAX_BYTES;
    });
    const last = page.isTruncated || fitting.length < page.entries.length ? fitting.at(-1)?.key : undefined;
    const isComplete = page.isComplete && !(latest && this.#isInReach);
    const entries = fitting.flatMap((entry) => (isComplete || entry.isTentative ? [{ ...entry, body: NO_BYTES }] : []));
    return { result: { $case: 'page', value: { isComplete, entries, last } }, shown: page.shown };
  }
}
