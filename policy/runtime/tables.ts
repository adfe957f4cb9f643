import type { Peer, Row, Value } from '../host.js';
import { LIMITS } from '../limits.js';
import type { Policy, Table } from '../program.js';
import { Fault, rowId } from '../values.js';
import { Relation } from './relation.js';

const ROW_OVERHEAD_BYTES: number = 200;

interface Contents extends Table {
  readonly relation: Relation;
  /** In the order of expiry. */
  readonly expiries: Map<Row, number>;
  /** The value of `Tables.version` at its last change. */
  version: number;
}

/** Peers are few and cost nothing, so that a policy that fills its tables still sees them come and go. */
function sizeOf(name: string, row: Row): number {
  return name === 'peer' ? 0 : ROW_OVERHEAD_BYTES + 2 * rowId(row).length;
}

/** The declared tables, with `replica` and `peer`. Every change raises the event "+name" or "-name". */
export class Tables {
  /** Counts changes. */
  version: number = 0;
  readonly #tables = new Map<string, Contents>();
  readonly #raise: (event: string, row: Row) => void;
  #sizeBytes: number = 0;

  constructor(policy: Policy, raise: (event: string, row: Row) => void) {
    this.#raise = raise;
    const byName: Table = { keyColumns: [0], rowsMax: LIMITS.tableRowsDefault };
    for (const [name, table] of [['replica', byName] as const, ['peer', byName] as const, ...policy.tables]) {
      this.#tables.set(name, { ...table, relation: new Relation(), expiries: new Map(), version: 0 });
    }
  }

  get(name: string): Readonly<Pick<Contents, 'relation' | 'version'>> | undefined {
    return this.#tables.get(name);
  }

  names(): string[] {
    return [...this.#tables.keys()];
  }

  /** Replaces the row with the same key. A row that is there already only gets a new lifetime. */
  insert(name: string, row: Row, nowMs: number): void {
    const table = this.#tables.get(name) as Contents;
    const key = table.keyColumns.map((column) => row[column] as Value);
    const [old] = table.relation.find(table.keyColumns, key);
    const isSame = old?.every((value, column) => value === row[column]);
    if (!isSame) {
      // Refusing is safe where evicting is not: a rule can see that its row is missing, but not that another's went.
      if (!old && table.relation.size >= table.rowsMax) {
        throw new Fault(`The table ${name} is full, at ${table.rowsMax} rows. Raise its size, or let rows expire.`);
      }
      const sizeBytes = sizeOf(name, row);
      if (this.#sizeBytes + sizeBytes - (old ? sizeOf(name, old) : 0) > LIMITS.tableBytes) {
        throw new Fault(`The tables are full, at ${LIMITS.tableBytes / 2 ** 20} MiB. Keep fewer or shorter rows.`);
      }
      if (old) this.#remove(name, table, old);
      table.relation.add(row);
      table.version = ++this.version;
      this.#sizeBytes += sizeBytes;
      this.#raise(`+${name}`, row);
    }
    if (table.expiresMs === undefined) return;
    const kept = old && isSame ? old : row;
    table.expiries.delete(kept);
    table.expiries.set(kept, nowMs + table.expiresMs);
  }

  delete(name: string, columns: readonly number[], values: Row): void {
    const table = this.#tables.get(name) as Contents;
    for (const row of [...table.relation.find(columns, values)]) this.#remove(name, table, row);
  }

  expire(nowMs: number): void {
    for (const [name, table] of this.#tables) {
      for (const [row, expiryMs] of table.expiries) {
        if (expiryMs > nowMs) break;
        this.#remove(name, table, row);
      }
    }
  }

  /** Small changes of a round trip are left out, or a tree that is built on them would never come to rest. */
  setPeers(peers: readonly Peer[]): void {
    const table = this.#tables.get('peer') as Contents;
    const gone = new Map([...table.relation.find()].map((row) => [row[0], row]));
    for (const { name, roundTripMs } of peers) {
      const oldMs = gone.get(name)?.[1] as number | undefined;
      gone.delete(name);
      if (oldMs !== undefined && Math.abs(roundTripMs - oldMs) <= Math.max(2, oldMs / 5)) continue;
      this.insert('peer', [name, Math.round(roundTripMs)], 0);
    }
    for (const row of gone.values()) this.#remove('peer', table, row);
  }

  #remove(name: string, table: Contents, row: Row): void {
    table.relation.remove(row);
    table.expiries.delete(row);
    table.version = ++this.version;
    this.#sizeBytes -= sizeOf(name, row);
    this.#raise(`-${name}`, row);
  }
}
