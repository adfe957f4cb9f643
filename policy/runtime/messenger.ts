import { CORE, type PolicyHost, type Row, type Value } from '../host.js';
import { LIMITS } from '../limits.js';
import { quote } from '../policy-error.js';
import type { Policy } from '../program.js';
import { asText, Fault } from '../values.js';

const FORMAT_VERSION: number = 1;

/** The engine's own messages. No rule can have such a name. */
export const PROBE: string = '?mark';
export const PROBE_ANSWER: string = '!mark';

function isValue(value: unknown): value is Value {
  return typeof value === 'string' || Number.isFinite(value);
}

/** Messages between engines, and the bound on all that a policy may put on the network. */
export class Messenger {
  readonly #host: PolicyHost;
  readonly #fingerprint: number;
  /** "name/length" of each message that the policy can send. */
  readonly #shapes = new Set<string>([`${PROBE}/2`, `${PROBE_ANSWER}/3`]);
  #second: number = 0;
  #sendCount: number = 0;

  constructor(policy: Policy, host: PolicyHost) {
    this.#host = host;
    this.#fingerprint = policy.fingerprint;
    for (const { isAddressed, head, outputs, aggregate, awaits } of [...policy.rules.values()].flat()) {
      if (isAddressed) this.#shapes.add(`${head}/${outputs.length + (aggregate ? 1 : 0) - (awaits ? 2 : 1)}`);
    }
  }

  /** Checks that `value` names a replica, or the core if that may stand there. */
  node(value: Value | undefined, mayBeCore: boolean): string {
    const name = asText(value);
    if (this.#host.replicas.includes(name) || (mayBeCore && name === CORE)) return name;
    throw new Fault(`${quote(name)} is not a replica of this class. Take names from replica(Name, _).`);
  }

  countSend(): void {
    const second = Math.floor(this.#host.nowMs() / 1000);
    if (second !== this.#second) [this.#second, this.#sendCount] = [second, 0];
    if (++this.#sendCount <= LIMITS.sendsPerSecond) return;
    throw new Fault(
      `Over ${LIMITS.sendsPerSecond} messages were sent in a second, and the rest dropped. Look for a loop.`,
    );
  }

  send(replica: string, name: string, row: Row): void {
    this.node(replica, false);
    this.countSend();
    this.#host.send(replica, JSON.stringify([FORMAT_VERSION, this.#fingerprint, name, ...row]));
  }

  read(from: string, message: string): { readonly name: string; readonly row: Row } {
    let fields: unknown;
    try {
      fields = message.length <= 8 * LIMITS.rowCharacters && JSON.parse(message);
    } catch {}
    const [version, fingerprint, name, ...row] = Array.isArray(fields) && fields.every(isValue) ? fields : [];
    if (version === FORMAT_VERSION && fingerprint !== this.#fingerprint) {
      throw new Fault(
        `${quote(from)} runs another text of the policy, so its messages are dropped. An edit may be under way.`,
      );
    }
    if (version === FORMAT_VERSION && this.#shapes.has(`${name}/${row.length}`)) return { name: `${name}`, row };
    throw new Fault(`A message from ${quote(from)} cannot be read. Check that it runs the same version of Ramet.`);
  }
}
