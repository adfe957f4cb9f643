import type { PolicyHost, Row } from '../host.js';
import { asText, rowId } from '../values.js';
import type { AwaitedMarks } from './awaited-marks.js';
import type { Effect } from './effect.js';
import type { Messenger } from './messenger.js';
import type { Routing } from './routing.js';
import type { StoredEvents } from './stored-events.js';
import type { Tables } from './tables.js';

export interface EffectTargets {
  readonly host: PolicyHost;
  readonly tables: Tables;
  readonly messenger: Messenger;
  readonly routing: Routing;
  readonly stored: StoredEvents;
  readonly awaited: AwaitedMarks;
  raise(name: string, row: Row): void;
  raiseBAction(row: Row): void;
}

const ACTIONS = new Map<string, (targets: EffectTargets, row: Row) => void>([
  ['addInvalSub', ({ routing }, row) => routing.subscribe('inval', row)],
  ['addBodySub', ({ routing }, row) => routing.subscribe('body', row)],
  ['removeInvalSub', ({ routing }, row) => routing.unsubscribe('inval', row)],
  ['removeBodySub', ({ routing }, row) => routing.unsubscribe('body', row)],
  ['sendBody', ({ routing }, row) => routing.sendBody(row)],
  ['assignSeq', ({ host }, [update]) => host.assignSeq(asText(update))],
  ['bAction', (targets, row) => targets.raiseBAction(row)],
  ['writeEvent', ({ stored }, [object, ...event]) => stored.write(asText(object), event)],
  ['readEvent', ({ stored }, [object]) => stored.read(asText(object))],
  ['readAndWatchEvent', ({ stored }, [object]) => stored.watch(asText(object))],
  ['stopWatch', ({ stored }, [object]) => stored.stopWatch(asText(object))],
  ['deleteEvents', ({ stored }, [object]) => stored.delete(asText(object))],
]);

export function applyEffect(targets: EffectTargets, effect: Effect): void {
  const { host, tables } = targets;
  const { name, row, line, destination, awaitedMark, deletes } = effect;
  const action = ACTIONS.get(name);
  if (awaitedMark !== undefined && !host.knows(awaitedMark)) {
    const id = `${line} ${name} ${destination} ${deletes} ${rowId(row)}`;
    targets.awaited.add(id, awaitedMark, () => applyEffect(targets, { ...effect, awaitedMark: undefined }), line);
  } else if (destination !== undefined && destination !== host.self) targets.messenger.send(destination, name, row);
  else if (action) action(targets, row);
  else if (deletes) tables.delete(name, deletes, row);
  else if (tables.get(name)) tables.insert(name, row, host.nowMs());
  else targets.raise(name, row);
}
