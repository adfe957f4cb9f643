// How the operator and the pods name the shares of a site. See `Site` in control.proto.

export const PARTITION_COUNT: number = 256;

/** Edges outlive the epochs of their class, which begin at 1. Each is replica 0 of the seat that its region names. */
export const EDGE_EPOCH: number = 0;

export function podId(seat: string, replica: number): string {
  return `${seat}#${replica}`;
}

/** A gateway's id, which has no seat, is given back as it is. */
export function seatOf(id: string): string {
  const mark = id.lastIndexOf('#');
  return mark < 0 ? id : id.slice(0, mark);
}

export function replicaOf(id: string): number {
  return Number(id.slice(id.lastIndexOf('#') + 1));
}

export function fragmentSeat(region: string, slot: number): string {
  return `${region}/fragments-${slot}`;
}

/** A region's fragment servers are numbered replica by replica, so that more replicas only add to the end. */
export function fragmentPodId(region: string, slotCount: number, ordinal: number): string {
  return podId(fragmentSeat(region, ordinal % slotCount), Math.floor(ordinal / slotCount));
}

/** Unique within the class, for all time. */
export function serverKey({ epoch, id }: { readonly epoch: number; readonly id: string }): string {
  return `${epoch}/${id}`;
}
