import type { ClientReply, ClientRequest } from '../../../proto/generated/ramet/v1/clients.js';
import type { EdgeTier } from '../../../proto/generated/ramet/v1/control.js';
import type { Envelope } from '../../../proto/generated/ramet/v1/peer.js';
import { podId } from '../../../proto/seats.js';
import { requireSpace } from '../../membership/space.js';
import type { GatewayNode } from '../../node/gateway-node.js';
import type { CancelTimer, Network, NetworkListener, NodeId } from '../../ports/ports.js';
import { StoreError, type StoreErrorCode } from '../../store/key-value-store.js';
import type { UpdateName } from './progress.js';

/** The edge bounds its own waits. This is for one that has frozen, and outlasts a policy's usual timeouts. */
const REPLY_MAX_MS: number = 30_000;
/** Kubernetes has this long to replace the edge's pod, before requests go back to their usual deadline. */
const RESTART_MAX_MS: number = 30_000;

interface AskOptions {
  /** The caller can do without the edge, and does not wait for a link. */
  readonly isOptional?: boolean;
  /** From the moment of sending. */
  readonly replyMaxMs?: number;
  /** Called at the moment of sending, which may be long after the asking. What it throws ends the request. */
  readonly beforeSending?: (() => void) | undefined;
}

interface Pending extends AskOptions {
  readonly request: ClientRequest;
  readonly askedMs: number;
  isSent: boolean;
  cancelTimer?: CancelTimer;
  finish(outcome: ClientReply | Error): void;
}

function isUnansweredWrite({ request, isSent }: Pending): boolean {
  return isSent && request.kind?.$case === 'write';
}

/** A gateway's link to the edge of its region. The callers bound how many requests wait. */
export class EdgeClient implements NetworkListener {
  readonly className: string;
  readonly node: GatewayNode;
  readonly #region: string;
  readonly #pending = new Map<number, Pending>();
  #network: Network | undefined;
  #tier: EdgeTier | undefined;
  #isLinked = false;
  #owesFarewell = false;
  #expectedBackMs = 0;
  #lastCall = 0;
  #lastAccepted: UpdateName | undefined;

  constructor(className: string, region: string, node: GatewayNode) {
    this.className = className;
    this.node = node;
    this.#region = region;
  }

  get hasPolicy(): boolean {
    return this.#tier !== undefined;
  }

  /** Clients' reads and writes go to the edge. */
  get isInUse(): boolean {
    return this.#network !== undefined && this.#tier?.isDraining === false;
  }

  /** The region has an edge, which may hold writes that are not yet committed. */
  get hasReplica(): boolean {
    return this.#network !== undefined;
  }

  get isLinked(): boolean {
    return this.#isLinked;
  }

  get isCutOff(): boolean {
    return this.isInUse && this.node.epochs.active.crew(0).leaders().length === 0;
  }

  /** An edge takes no more bytes for a core that is known to be full. @throws StoreError */
  requireSpace(coreKey: Uint8Array): void {
    const crew = this.node.epochs.active.crewOfKey(coreKey);
    if (crew.canWrite()) requireSpace(crew);
  }

  /** `network` is absent where the region has no edge. */
  reconfigure(tier: EdgeTier | undefined, network: Network | undefined): void {
    this.#tier = tier;
    if (network === this.#network) return;
    this.#network = network;
    this.#expectRestart();
    this.#setLinked(false);
  }

  /**
   * A request waits for an edge that is restarting, and is answered `absent` if that does not come. A write is sent at
   * most once, and the network must not repeat it, since the edge would take it for another. @throws StoreError
   */
  ask(request: ClientRequest, options: AskOptions = {}): Promise<ClientReply> {
    return new Promise((resolve, reject) => {
      const call = ++this.#lastCall;
      const finish = (outcome: ClientReply | Error): void => {
        pending.cancelTimer?.();
        this.#pending.delete(call);
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
        this.#bidFarewell();
      };
      const askedMs = this.node.epochs.run.clock.nowMs();
      const pending: Pending = { ...options, request, askedMs, isSent: false, finish };
      this.#pending.set(call, pending);
      if (this.#isLinked) this.#send(call, pending);
      else this.#hold(pending);
    });
  }

  onMessage(_from: NodeId, { call, body }: Envelope): void {
    if (body?.$case !== 'clientReply') return;
    const { result } = body.value;
    const failure =
      result?.$case === 'failure' && new StoreError(result.value.code as StoreErrorCode, result.value.message);
    if (result?.$case === 'accepted') this.#lastAccepted = result.value;
    if (result?.$case === 'leaving') this.#onLeaving();
    else this.#pending.get(call)?.finish(failure || body.value);
  }

  onLinkChange(_pod: NodeId, isOpen: boolean): void {
    if (this.#isLinked && !isOpen) this.#expectRestart();
    if (isOpen) this.#bearWitness();
    this.#setLinked(isOpen);
  }

  /** An edge that is cut off has nobody else to tell it that its volume has gone back in time. */
  #bearWitness(): void {
    if (!this.#lastAccepted) return;
    const updates = { [this.#lastAccepted.origin]: this.#lastAccepted.sequence };
    this.#lastAccepted = undefined;
    this.#transmit(0, { session: undefined, kind: { $case: 'witness', value: { updates } } });
  }

  #expectRestart(): void {
    this.#expectedBackMs = this.node.epochs.run.clock.nowMs() + RESTART_MAX_MS;
  }

  /** What has been sent is still answered. All else waits for the next link. */
  #onLeaving(): void {
    this.#isLinked = false;
    this.#owesFarewell = true;
    this.#expectRestart();
    this.#bidFarewell();
  }

  /** Only writes hold it up: any other request can be sent again. */
  #bidFarewell(): void {
    if (!this.#owesFarewell || [...this.#pending.values()].some(isUnansweredWrite)) return;
    this.#owesFarewell = false;
    this.#transmit(0, { session: undefined, kind: { $case: 'farewell', value: true } });
  }

  #setLinked(isLinked: boolean): void {
    this.#isLinked = isLinked;
    this.#owesFarewell = false;
    for (const [call, pending] of this.#pending) {
      if (isLinked && !pending.isSent) this.#send(call, pending);
      else if (!isLinked && isUnansweredWrite(pending)) pending.finish(this.#silence(pending));
      else if (!isLinked) this.#hold(pending);
    }
  }

  #hold(pending: Pending): void {
    const { clock, tuning } = this.node.epochs.run;
    const waitMs = clock.nowMs() < this.#expectedBackMs ? RESTART_MAX_MS : tuning.requestDeadlineMs;
    const leftMs = pending.askedMs + waitMs - clock.nowMs();
    const giveUp = (): void =>
      pending.finish({ session: undefined, result: { $case: 'absent', value: this.#silence(pending).message } });
    pending.isSent = false;
    pending.cancelTimer?.();
    if (pending.isOptional || !this.#network || leftMs <= 0) giveUp();
    else pending.cancelTimer = clock.after(leftMs, giveUp);
  }

  #send(call: number, pending: Pending): void {
    const { request, beforeSending, replyMaxMs = REPLY_MAX_MS } = pending;
    try {
      beforeSending?.();
    } catch (error) {
      pending.finish(error as Error);
      return;
    }
    pending.isSent = true;
    pending.cancelTimer?.();
    pending.cancelTimer = this.node.epochs.run.clock.after(replyMaxMs, () => pending.finish(this.#silence(pending)));
    this.#transmit(call, request);
  }

  #transmit(call: number, request: ClientRequest): void {
    this.#network?.send(podId(this.#region, 0), { call, body: { $case: 'clientRequest', value: request } });
  }

  #silence(pending: Pending): StoreError {
    if (isUnansweredWrite(pending))
      return new StoreError('OutcomeUnknown', `The edge in ${this.#region} was sent the write, and has not answered.`);
    const fix = 'Try again, or go to the core with x-ramet-consistency: committed.';
    return new StoreError('Unavailable', `The edge in ${this.#region} does not answer. ${fix}`);
  }
}
