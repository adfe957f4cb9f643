import { compilePolicy } from '../../policy/compile.js';
import { PolicyEngine } from '../../policy/engine.js';
import { type Actions, CORE, type PolicyHost, type ReplicaState } from '../../policy/host.js';
import type { Arrivals } from './arrivals.js';
import type { BodyExchange } from './body-exchange.js';
import type { Committer } from './committer.js';
import { diskKey, EVENTS, keyPages, textOf } from './edge-disk.js';
import type { EdgeRun } from './edge-run.js';
import type { Peers } from './peers.js';
import type { Subscriber } from './subscriber.js';
import { parseId } from './update-ids.js';

const FETCHES_MAX: number = 4096;
const PRESENT: Uint8Array = Uint8Array.of(1);

export interface PolicyParts {
  readonly run: EdgeRun;
  readonly peers: Peers;
  readonly state: ReplicaState;
  readonly subscriber: Subscriber;
  readonly exchange: BodyExchange;
  readonly arrivals: Arrivals;
  readonly committer: Committer;
}

/** Runs the class's policy on this replica, and carries out what its rules decide. */
export class PolicyRunner {
  /** Why the latest text is not the one that runs. */
  error: string | undefined;
  readonly #parts: PolicyParts;
  readonly #records = new Set<string>();
  readonly #fetches = new Set<string>();
  #running: { readonly rules: string; readonly replicas: string } | undefined;

  constructor(parts: PolicyParts) {
    const { run, peers } = parts;
    this.#parts = parts;
    peers.handle('tuple', (message, from) => run.policy?.receive(from, message));
    run.onChange(() => run.policy?.changed());
  }

  async load(): Promise<void> {
    for await (const page of keyPages(this.#parts.run.journal, EVENTS))
      for (const key of page) this.#records.add(textOf(key));
  }

  /** A text that does not compile leaves the running one in place. */
  configure(rules: string, replicas: readonly string[]): void {
    const { run, subscriber } = this.#parts;
    const running = this.#running;
    this.error = undefined;
    if (running?.rules === rules && running.replicas === replicas.join(' ')) return;
    const compiled = compilePolicy(rules);
    if (!compiled.ok) {
      if (running) this.configure(running.rules, replicas);
      this.error = compiled.errors.map(({ line, column, message }) => `${line}:${column}: ${message}`).join(' ');
      run.log.warn({ errors: this.error }, 'the replication policy does not compile, and is not taken up');
      return;
    }
    run.policy?.stop();
    run.policy = undefined;
    subscriber.removeAll();
    this.#running = { rules, replicas: replicas.join(' ') };
    run.policy = new PolicyEngine(compiled.policy, this.#host(replicas));
    run.policy.start();
  }

  #host(replicas: readonly string[]): PolicyHost {
    const { run, peers, state } = this.#parts;
    return {
      ...this.#actions(),
      self: run.region,
      replicas,
      isValid: (key, update) => state.isValid(key, update),
      isComplete: (key) => state.isComplete(key),
      isSequenced: (key, update) => state.isSequenced(key, update),
      mark: () => state.mark(),
      knows: (mark) => state.knows(mark),
      unsequenced: () => state.unsequenced(),
      peers: () => state.peers(),
      nowMs: () => run.nowMs(),
      after: (delayMs, callback) => run.after(delayMs, callback),
      random: () => run.random.fraction(),
      send: (replica, value) => peers.send(replica, { $case: 'tuple', value }),
      storedRecords: () => this.#records,
      store: (record, isPresent) => this.#store(record, isPresent),
    };
  }

  #actions(): Actions {
    const { subscriber, committer } = this.#parts;
    return {
      addInvalSub: (source, prefix, catchUp) => subscriber.add('inval', source, prefix, catchUp),
      removeInvalSub: (source, prefix) => subscriber.remove('inval', source, prefix),
      addBodySub: (source, prefix) => subscriber.add('body', source, prefix),
      removeBodySub: (source, prefix) => subscriber.remove('body', source, prefix),
      sendBody: (source, destination, key) => this.#sendBody(source, destination, key),
      assignSeq: (update) => {
        const name = parseId(update);
        if (name && name.origin !== CORE) committer.request({ [name.origin]: name.sequence });
      },
    };
  }

  #sendBody(source: string, destination: string, key: string): void {
    const { run, peers, exchange, arrivals } = this.#parts;
    const name = `${source} ${key}`;
    if (source === run.region && peers.has(destination)) exchange.announce(destination, key);
    if (destination !== run.region || this.#fetches.has(name) || this.#fetches.size >= FETCHES_MAX) return;
    this.#fetches.add(name);
    run.spawn(async () => {
      const isSuccess = await arrivals.fetch(source, key);
      // Rules that try again on failure would otherwise spin, where the answer takes no time.
      if (!isSuccess) await run.sleep(1);
      this.#fetches.delete(name);
      exchange.report(source, key, isSuccess);
    });
  }

  #store(record: string, isPresent: boolean): Promise<void> {
    const { journal } = this.#parts.run;
    if (isPresent) {
      this.#records.add(record);
      journal.put(diskKey(EVENTS, record), PRESENT);
    } else {
      this.#records.delete(record);
      journal.delete(diskKey(EVENTS, record));
    }
    return new Promise((resolve) => journal.afterSync(resolve));
  }
}
