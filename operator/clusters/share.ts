import type { RegionSpec } from '../../crds/region.js';
import type { Admission } from '../decisions/bucket-ledger.js';
import type { DisruptionOrder } from '../decisions/disruption-turns.js';
import type { Lineage } from '../decisions/lineage.js';
import type { LinkShare } from '../links/exchange.js';

/** Of the index and of the report. A field may be added without raising it. */
export const EXCHANGE_FORMAT_VERSION: number = 1;

/** What the hub says of one class. A class that it leaves out goes on as it is. */
export interface ClassOrder {
  readonly className: string;
  /** That of the hub's record. An order counts only if this descends from the member's. */
  readonly lineage?: Lineage | undefined;
  /** The hub may be behind, and asks for the member's record. */
  readonly wantsRecord?: true;
  readonly run?: {
    /** Changes with the class's share. */
    readonly digest: string;
    readonly disruptions?: DisruptionOrder | undefined;
    readonly admission: Admission;
  };
  /** Stop the class's pods, and keep or delete its volumes. */
  readonly end?: 'Retain' | 'Delete';
}

export interface AssignedRegion {
  readonly name: string;
  readonly spec: RegionSpec;
}

/** What the hub has for one member, but for the records themselves. */
export interface ShareIndex {
  readonly formatVersion: number;
  /** Of the hub's Lease. The member repeats it, which tells its report from one that came out of a backup. */
  readonly term: string;
  readonly regions: readonly AssignedRegion[];
  readonly classes: readonly ClassOrder[];
  /** The certificates of the member's pods, and the other regions' addresses. */
  readonly links?: LinkShare | undefined;
}
