import type { PolicyHost, Row } from '../host.js';
import { LIMITS } from '../limits.js';
import { asText, Fault } from '../values.js';

const FORMAT_VERSION: number = 1;
const RECORD_CHARACTERS_MAX: number = 4096;

interface Stored {
  readonly name: string;
  readonly row: Row;
  isDurable: boolean;
}

export interface StoredEventsPorts {
  raise(name: string, row: Row): void;
  /** Runs work that a finished write set off. */
  resume(work: () => void): void;
}

/** Events that outlive the process, in named objects. An event is raised only once it is durable. */
export class StoredEvents {
  readonly #host: PolicyHost;
  readonly #ports: StoredEventsPorts;
  /** By object, then by the record's text. */
  readonly #objects = new Map<string, Map<string, Stored>>();
  readonly #watched = new Set<string>();
  #count: number = 0;

  constructor(host: PolicyHost, ports: StoredEventsPorts) {
    this.#host = host;
    this.#ports = ports;
  }

  load(): void {
    for (const record of this.#host.storedRecords()) {
      const [version, object, name, ...row] = JSON.parse(record) as Row;
      if (version === FORMAT_VERSION) this.#keep(`${object}`, record, { name: `${name}`, row, isDurable: true });
    }
  }

  write(object: string, [name, ...row]: Row): void {
    const record = JSON.stringify([FORMAT_VERSION, object, name, ...row]);
    if (this.#objects.get(object)?.has(record)) return;
    if (this.#count >= LIMITS.storedEvents || record.length > RECORD_CHARACTERS_MAX) {
      const limits = `${LIMITS.storedEvents} events of ${RECORD_CHARACTERS_MAX} characters`;
      throw new Fault(`A replica stores at most ${limits}. Free some with deleteEvents.`);
    }
    const stored = { name: asText(name), row, isDurable: false };
    this.#keep(object, record, stored);
    this.#store(record, true, (): void => {
      stored.isDurable = true;
      const isWanted = this.#watched.has(object) && this.#objects.get(object)?.get(record) === stored;
      if (isWanted) this.#ports.raise(stored.name, row);
    });
  }

  read(object: string): void {
    for (const { name, row, isDurable } of this.#objects.get(object)?.values() ?? []) {
      if (isDurable) this.#ports.raise(name, row);
    }
  }

  watch(object: string): void {
    if (this.#watched.size >= LIMITS.storedEvents && !this.#watched.has(object)) {
      throw new Fault(`A replica watches at most ${LIMITS.storedEvents} objects. Free some with stopWatch.`);
    }
    this.#watched.add(object);
    this.read(object);
  }

  stopWatch(object: string): void {
    this.#watched.delete(object);
  }

  delete(object: string): void {
    for (const record of this.#objects.get(object)?.keys() ?? []) {
      this.#count--;
      this.#store(record, false, (): void => {});
    }
    this.#objects.delete(object);
  }

  #keep(object: string, record: string, stored: Stored): void {
    this.#objects.set(object, (this.#objects.get(object) ?? new Map<string, Stored>()).set(record, stored));
    this.#count++;
  }

  #store(record: string, present: boolean, done: () => void): void {
    const fail = (): never => {
      throw new Fault("A stored event could not be written. Look at the replica's log and its volume.");
    };
    this.#host.store(record, present).then(
      () => this.#ports.resume(done),
      () => this.#ports.resume(fail),
    );
  }
}
