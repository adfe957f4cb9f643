import type { ClientReply, ClientRequest, SessionState } from '../../../proto/generated/ramet/v1/clients.js';
import type { Fate } from '../../../proto/generated/ramet/v1/updates.js';
import { StoreError } from '../../store/key-value-store.js';
import type { EdgeClient } from './edge-client.js';
import { KeptUpdates, type Shelf } from './kept-updates.js';
import { progressBeyond, sequenceOf, type UpdateName } from './progress.js';
import { decodeHead, HEAD_KEY } from './sequencer-keys.js';
import { formatToken, mergeSessions, NEW_SESSION } from './session.js';

const POLL_MS: number = 200;
/** The edge answers this at once, and a reply from the core must not wait long for one that has frozen. */
const VISITED_MAX_MS: number = 1000;
const FATE_MARGIN_MS: number = 5000;

class EdgeAbsentError extends StoreError {}

/** Carries one client's session through one request, between the edge and the core. */
export class EdgeSession {
  readonly client: EdgeClient;
  /** Throws if the right to write is gone. A bucket may be purged, and made anew, while a write waits for its edge. */
  checkAccess: (() => void) | undefined;
  #state: SessionState;
  #asksUnderWay = 0;

  constructor(client: EdgeClient, state: SessionState) {
    this.client = client;
    this.#state = state;
  }

  get token(): string {
    return formatToken(this.client.className, this.#state);
  }

  get isAsking(): boolean {
    return this.#asksUnderWay > 0;
  }

  /** Makes the edge catch up with the core before its next answer. */
  distrustEdge(): void {
    this.#state = { ...this.#state, visit: { run: 0, sync: 0 } };
  }

  async ask(kind: ClientRequest['kind'], isOptional = false): Promise<ClientReply['result']> {
    const sent = this.#state;
    const beforeSending = kind?.$case === 'write' ? this.checkAccess : undefined;
    this.#asksUnderWay++;
    const {
      session = NEW_SESSION,
      decided = NEW_SESSION,
      result,
    } = await this.client
      .ask({ session: sent, kind }, { beforeSending, isOptional })
      .finally(() => this.#asksUnderWay--);
    if (result?.$case === 'absent') throw new EdgeAbsentError('Unavailable', result.value);
    const { visit } = this.#state;
    const { updates, position } = mergeSessions(mergeSessions(this.#state, session), decided);
    const undecided = progressBeyond(updates, decided.updates);
    this.#state = { updates: undecided, position, visit: visit === sent.visit ? undefined : visit };
    return result;
  }

  /**
   * Waits until the core has the session's updates, and those that the edge holds for the key. An edge that is down may
   * come back with an earlier write to the key, so only a request that asks for the core by name goes on without it.
   */
  async settle(key: string, isPrefix: boolean, access: 'read' | 'write' | 'committed write'): Promise<void> {
    const { client } = this;
    const needsEdge = (): boolean => access === 'write' && client.hasReplica;
    // Only a write must follow the session's earlier ones into the feed.
    const asker = access !== 'read' ? this : new EdgeSession(client, { ...this.#state, visit: undefined });
    try {
      return void (await asker.ask({ $case: 'settle', value: { key, isPrefix } }, !needsEdge()));
    } catch (error) {
      if (needsEdge() || !(error instanceof EdgeAbsentError)) throw error;
    }
    const names = Object.entries(this.#state.updates).map(([origin, sequence]) => ({ origin, sequence }));
    if (names.length === 0 || !client.hasPolicy) return;
    if (await this.#awaitInCore(names, client.node.epochs.active.deadlineMs())) return;
    const fix = 'Try again, or leave out the session token.';
    throw new StoreError('Unavailable', `The core has yet to get updates that this session has seen. ${fix}`);
  }

  /** Runs a request in the core, and tells the edge, whose copy of `writtenKey` may be old afterwards. */
  async visitCore<Result>(writtenKey: string, action: () => Promise<Result>): Promise<Result> {
    this.distrustEdge();
    try {
      return await action();
    } finally {
      const request = { session: undefined, kind: { $case: 'visited', value: writtenKey } } as const;
      const reply = await this.client
        .ask(request, { isOptional: true, replyMaxMs: VISITED_MAX_MS })
        .catch(() => undefined);
      this.#state = { ...this.#state, visit: reply?.session?.visit ?? { run: 0, sync: 0 } };
    }
  }

  async awaitFate(shelf: Shelf, name: UpdateName, waitMs: number): Promise<Fate> {
    const { client } = this;
    const request = { session: undefined, kind: { $case: 'awaitFate', value: { ...name, waitMs } } } as const;
    const deadlineMs = client.node.epochs.run.clock.nowMs() + waitMs;
    const { result } = await client.ask(request, { isOptional: true, replyMaxMs: waitMs + FATE_MARGIN_MS });
    if (result?.$case === 'fate') return result.value;
    const isDecided = !result || (await this.#awaitInCore([name], deadlineMs));
    if (!isDecided) return { state: 'TENTATIVE' };
    return { state: await new KeptUpdates(client.node.objects).stateOf(shelf, name) };
  }

  async #awaitInCore(names: readonly UpdateName[], deadlineMs: number): Promise<boolean> {
    const { epochs, objects } = this.client.node;
    for (;;) {
      const { decided } = decodeHead(await objects.head(HEAD_KEY));
      if (names.every(({ origin, sequence }) => sequenceOf(decided, origin) >= sequence)) return true;
      if (epochs.run.clock.nowMs() >= deadlineMs) return false;
      await epochs.active.sleep(POLL_MS);
    }
  }
}
