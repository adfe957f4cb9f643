import type { PolicyHost, Row, SubscriptionKind, Value } from '../host.js';
import { LIMITS } from '../limits.js';
import { asText, Fault, formatValue } from '../values.js';
import type { Messenger } from './messenger.js';

/** Checks the actions that move data, and hands them to the replica. */
export class Routing {
  readonly #host: PolicyHost;
  readonly #messenger: Messenger;
  readonly #subscriptions = new Set<string>();

  constructor(host: PolicyHost, messenger: Messenger) {
    this.#host = host;
    this.#messenger = messenger;
  }

  subscribe(kind: SubscriptionKind, [from, text, catchUp]: Row): void {
    const [source, prefix] = [this.#source(from), asText(text)];
    const id = `${kind} ${source} ${prefix}`;
    if (this.#subscriptions.has(id)) return;
    if (this.#subscriptions.size >= LIMITS.subscriptions) {
      throw new Fault(`A replica has at most ${LIMITS.subscriptions} subscriptions. Use shorter prefixes.`);
    }
    if (catchUp !== undefined && catchUp !== 'log' && catchUp !== 'checkpoint') {
      throw new Fault(`${formatValue(catchUp)} is no way to catch up. Use "log" or "checkpoint".`);
    }
    this.#messenger.countSend();
    this.#subscriptions.add(id);
    if (catchUp) this.#host.addInvalSub(source, prefix, catchUp);
    else this.#host.addBodySub(source, prefix);
  }

  unsubscribe(kind: SubscriptionKind, [from, text]: Row): void {
    const [source, prefix] = [asText(from), asText(text)];
    if (!this.#subscriptions.delete(`${kind} ${source} ${prefix}`)) return;
    if (kind === 'inval') this.#host.removeInvalSub(source, prefix);
    else this.#host.removeBodySub(source, prefix);
  }

  sendBody([from, to, key]: Row): void {
    const [source, destination] = [this.#messenger.node(from, true), this.#messenger.node(to, false)];
    if ((source === this.#host.self) === (destination === this.#host.self)) {
      throw new Fault('sendBody needs this replica as its source or its destination, and another as the other.');
    }
    this.#messenger.countSend();
    this.#host.sendBody(source, destination, asText(key));
  }

  #source(value: Value | undefined): string {
    if (value !== this.#host.self) return this.#messenger.node(value, true);
    throw new Fault('A replica cannot subscribe to itself. Add a condition such as "Source != self".');
  }
}
