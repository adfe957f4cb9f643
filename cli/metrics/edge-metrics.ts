import type { EdgeStatus } from '../../dataplane/edge/edge-status.js';
import type { Exporter, Sample } from './exporter.js';

export function exportEdge(exporter: Exporter, status: () => EdgeStatus | undefined): void {
  const add = (name: string, help: string, read: (status: EdgeStatus) => number): void =>
    exporter.add(`ramet_edge_${name}`, help, [], () => {
      const current = status();
      return [[{}, current && read(current)]];
    });
  add('uncommitted_updates', 'Updates that it holds and the core has yet to decide.', (it) => it.uncommittedUpdates);
  add('uncommitted_bytes', 'Their size.', (it) => it.uncommittedBytes);
  add('uncommitted_age_seconds', 'How long it has had the oldest.', (it) => it.oldestUncommittedMs / 1000);
  add('held_bytes', "All the bodies that it holds, which the class's edgeCapacity bounds.", (it) => it.heldBytes);
  add('feed_position', "How far it has followed the core's feed.", (it) => it.position);
  add('rollbacks_total', 'Replays of tentative updates that a commit made necessary.', (it) => it.rollbacks);
  add('checkpoints_total', 'Times that it caught up by a checkpoint.', (it) => it.checkpoints);
  exporter.add('ramet_edge_peer_round_trip_seconds', 'To each edge that answers, and to the core.', ['to'], () =>
    (status()?.peers ?? []).map(({ name, roundTripMs }): Sample => [{ to: name }, roundTripMs / 1000]),
  );
}
