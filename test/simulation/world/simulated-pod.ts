import type { EpochsConfiguration, NodeOptions } from '../../../dataplane/membership/epochs.js';
import type { Member } from '../../../dataplane/membership/member.js';
import { createAcceptorNode } from '../../../dataplane/node/acceptor-node.js';
import { createFragmentNode } from '../../../dataplane/node/fragment-node.js';
import { createGatewayNode, type GatewayNode } from '../../../dataplane/node/gateway-node.js';
import { createKeyLookupNode } from '../../../dataplane/node/key-lookup-node.js';
import type { ServerNode } from '../../../dataplane/node/server-node.js';
import type { Connection } from '../../../dataplane/ports/ports.js';
import { DiskError } from '../../../dataplane/storage/disk-error.js';
import type { Envelope } from '../../../proto/generated/ramet/v1/peer.js';
import { seatOf } from '../../../proto/seats.js';
import type { SimulatedDisk } from './simulated-disk.js';
import { wholeItems } from './whole-items.js';
import type { World } from './world.js';

export const START_OF_TIME_MS = 1_800_000_000_000;
const SILENT_LOG = { info() {}, warn() {} };

type Node = ServerNode & GatewayNode & { readonly store: ReturnType<typeof wholeItems>; readonly member: Member };

/** Each epoch has its own servers under the same ids, so on the network those of the later ones bear their number. */
export const addressIn = (epoch: number, id: string) => (epoch === 1 ? id : `${id}@${epoch}`);

/** A process that runs the production nodes. It has a disk unless it is a gateway. */
export class SimulatedPod {
  readonly name: string;
  readonly region: string;
  readonly disk: SimulatedDisk | undefined;
  readonly home: NodeOptions['home'];
  /** Its address in its own epoch, or a gateway's in the first. */
  id = '';
  /** The last that it was told, which it starts from. */
  configuration: EpochsConfiguration;
  /** It has been taken away for good. */
  isRemoved = false;
  node: Node | undefined;
  clockOffsetMs = 0;
  /** Unlike `clockOffsetMs`, it leaves the steady clock alone, as setting the time on a real machine does. */
  timeOfDayOffsetMs = 0;
  /** Its volume is damaged, so it never starts again. */
  isDamaged = false;
  readonly #world: World;
  readonly #connections = new Map<string, Connection>();
  #run = 0;
  #deferred: (() => void)[] | undefined;
  #onCrash = new Set<() => void>();

  constructor(world: World, name: string, region: string, disk?: SimulatedDisk, home?: NodeOptions['home']) {
    this.home = home;
    this.configuration = world.published;
    this.#world = world;
    this.name = name;
    this.region = region;
    this.disk = disk;
  }

  get isPaused(): boolean {
    return this.#deferred !== undefined;
  }

  start(): void {
    if (this.node || this.isDamaged || this.isRemoved) return;
    const { scheduler, network, random, tuning } = this.#world;
    const run = ++this.#run;
    this.#connections.clear();
    const connect = ({ number }, self: string): Connection => {
      const address = addressIn(number, self);
      if (number === (this.home?.epoch ?? 1)) this.id = address;
      network.pods.set(address, this);
      const connection = {
        listener: undefined,
        send: (to: string, envelope: Envelope) =>
          run === this.#run && network.send(this, addressIn(number, to), envelope, address),
        reconfigure() {},
        close: () => this.#connections.get(address) === connection && this.#connections.delete(address),
      };
      this.#connections.set(address, connection);
      return connection;
    };
    const after = (delayMs: number, action: () => void) => {
      let isCancelled = false;
      const cancel = scheduler.after(delayMs, () => this.#execute(() => run === this.#run && !isCancelled && action()));
      return () => {
        isCancelled = true;
        cancel();
      };
    };
    const ports = {
      // Like a real timer it takes some time, or a deadline that rounding leaves just ahead would never be reached.
      clock: {
        nowMs: () => START_OF_TIME_MS + scheduler.nowMs + this.clockOffsetMs,
        timeOfDayMs: () => START_OF_TIME_MS + scheduler.nowMs + this.clockOffsetMs + this.timeOfDayOffsetMs,
        after: (delayMs: number, action: () => void) => after(delayMs + 0.001, action),
      },
      random,
      connect,
      log: SILENT_LOG,
    };
    const options = { home: this.home, region: this.region, configuration: this.configuration, tuning, ports };
    try {
      const node = this.disk ? this.#startServer(this.disk, options, after) : createGatewayNode(options);
      const member = () => (this.home ? node.epochs.home : node.epochs.active);
      this.node = Object.defineProperty({ ...node, store: node.objects && wholeItems(node.objects) }, 'member', {
        get: member,
      });
    } catch (error) {
      if (!(error instanceof DiskError)) throw error;
    }
  }

  configure(configuration: EpochsConfiguration): void {
    if (this.home && !configuration.epochs.some(({ number }) => number === this.home.epoch)) return;
    this.configuration = configuration;
    this.#execute(() => this.node?.epochs.reconfigure(configuration));
  }

  crash(): void {
    this.#run++;
    this.node?.epochs.stop();
    this.node = undefined;
    this.#deferred = undefined;
    this.disk?.crash();
    for (const notify of this.#onCrash) notify();
    this.#onCrash.clear();
  }

  pause(): void {
    if (this.node) this.#deferred ??= [];
  }

  resume(): void {
    const deferred = this.#deferred ?? [];
    const run = this.#run;
    this.#deferred = undefined;
    for (const action of deferred) this.#world.scheduler.after(0, () => run === this.#run && this.#execute(action));
  }

  receive(addressee: string, from: string, envelope: Envelope): void {
    this.#execute(() => this.#connections.get(addressee)?.listener?.onMessage(from.split('@')[0], envelope));
  }

  /** Runs a client's request here. It fails, as a connection would, if the process is or goes down. */
  request<Result>(action: (node: Node) => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const { node } = this;
      const hangUp = () => reject(new ConnectionLost());
      if (!node) return hangUp();
      this.#onCrash.add(hangUp);
      this.#execute(() =>
        action(node)
          .then(resolve, reject)
          .finally(() => this.#onCrash.delete(hangUp)),
      );
    });
  }

  #startServer(disk: SimulatedDisk, options: NodeOptions, after: (delayMs: number, action: () => void) => void) {
    const siteNode = options.configuration.epochs[0].eventual ? createKeyLookupNode : createAcceptorNode;
    return (seatOf(this.home.id) === this.region ? siteNode : createFragmentNode)({
      ...options,
      disk: disk.open(after),
      files: disk.files.open(() => new Promise((resolve) => after(disk.syncMs(), resolve))),
      fileIdentity: String(disk.copies),
      onDiskFailure: (error) => this.#onDiskFailure(error),
    });
  }

  #execute(action: () => unknown): void {
    if (this.#deferred) this.#deferred.push(action);
    else action();
  }

  #onDiskFailure(error: DiskError): void {
    this.isDamaged ||= error.reason === 'VolumeDamaged';
    this.crash();
    this.#world.scheduler.after(300, () => this.start());
  }
}

export class ConnectionLost extends Error {}
