import { durationToMs } from '../../crds/common.js';
import type { GeoStorageClass, GeoStorageClassStatus } from '../../crds/geo-storage-class.js';
import { ACCESSES } from '../../crds/observed-latency.js';
import { clusterClock } from '../../operator/kubernetes/cluster-clock.js';
import { type Exporter, type Sample, toSeconds } from './exporter.js';

type Class = Pick<GeoStorageClass, 'spec' | 'status'> & { readonly metadata: { readonly name: string } };
type Read = (status: GeoStorageClassStatus, spec: Class['spec']) => Sample[];

/** What the classes' statuses say. `listClasses` gives undefined on a standby, so that no class is told of twice. */
export function exportClasses(exporter: Exporter, listClasses: () => readonly Class[] | undefined): void {
  exporter.add('ramet_operator_leading', 'Whether this operator holds the Lease.', [], () => [
    [{}, listClasses() !== undefined],
  ]);
  exporter.add('ramet_operator_clock_error_seconds', "How far its clock is ahead of the API server's.", [], () => [
    [{}, clusterClock.errorMs / 1000],
  ]);
  const add = (name: string, help: string, labelNames: readonly string[], read: Read): void =>
    exporter.add(`ramet_class_${name}`, help, ['class', ...labelNames], () =>
      (listClasses() ?? []).flatMap(({ metadata, spec, status = {} }) =>
        read(status, spec).map(([labels, value]): Sample => [{ class: metadata.name, ...labels }, value]),
      ),
    );
  const addFigure = (name: string, help: string, read: (...of: Parameters<Read>) => Sample[1]): void =>
    add(name, help, [], (status, spec) => [[{}, read(status, spec)]]);

  add('condition', 'Whether the condition is true.', ['condition'], ({ conditions = [] }) =>
    conditions.map(({ type, status }) => [{ condition: type }, status === 'True']),
  );
  add('site_ready', 'Whether every server of the site serves.', ['region'], ({ sites = [] }) =>
    sites.map(({ region, ready }) => [{ region }, ready]),
  );
  add('gateway_ready', 'Whether a gateway serves in the access region.', ['region'], ({ gateways = [] }) =>
    gateways.map(({ region, ready }) => [{ region }, ready]),
  );
  add('leader', 'The site that settles conflicting writes.', ['region'], ({ leader }) =>
    leader === undefined ? [] : [[{ region: leader }, 1]],
  );
  addFigure('fault_tolerance', 'The sites that its spec says may be lost.', (_, spec) => spec.faultTolerance);
  addFigure('tolerated_failures', 'How many more sites may be lost now.', (status) => status.toleratedFailures);
  addFigure('backlog_objects', 'Objects below full redundancy.', ({ backlog }) => backlog?.objects);
  addFigure('backlog_bytes', 'Their size.', ({ backlog }) => backlog?.bytes);
  addFigure('lost_objects', 'Objects with too few fragments left to read.', ({ backlog }) => backlog?.lostObjects);
  addFigure(
    'migration_progress_ratio',
    'How much of a move is done.',
    ({ migration }) => migration && migration.percent / 100,
  );
  addFigure(
    'migration_stuck_objects',
    'Objects that a move cannot read.',
    ({ migration }) => migration && (migration.stuckObjects ?? 0),
  );
  addFigure('migration_moved_objects', 'Objects that a move has been through.', ({ migration }) => migration?.objects);
  for (const kind of ['predicted', 'observed'] as const) {
    add(`${kind}_latency_seconds`, `The ${kind} time for a small object.`, ['region', 'access'], ({ latencies = [] }) =>
      latencies.flatMap((it) =>
        ACCESSES.map((access): Sample => [{ region: it.region, access }, toSeconds(it[access][`${kind}Ms`])]),
      ),
    );
  }
  add('slo_latency_seconds', 'The bound that its spec sets.', ['access'], (_, { slo }) =>
    ACCESSES.map((access): Sample => {
      const bound = slo[`${access}Latency`];
      return [{ access }, bound === undefined ? undefined : toSeconds(durationToMs(bound))];
    }),
  );
}
