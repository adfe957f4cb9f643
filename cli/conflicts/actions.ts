import { escapeControls } from '../../policy/policy-error.js';
import { Alternative, type Conflict } from '../../proto/generated/ramet/v1/updates.js';
import type { ConflictFlags } from '../conflicts.js';
import { alignColumns } from '../plan-words.js';
import { withGateway } from './gateway.js';

const printJson = (value: unknown): void => void process.stdout.write(`${JSON.stringify(value, undefined, 2)}\n`);

function describe({ updateId, key, state, acceptedMs, sizeBytes }: Conflict): Record<string, string | number> {
  const fate = state.toLowerCase().replace('_', '-');
  return { id: updateId, fate, accepted: new Date(acceptedMs).toISOString(), sizeBytes, key };
}

export function listConflicts(flags: ConflictFlags): Promise<void> {
  return withGateway(flags, async (client, bucket) => {
    const all: Conflict[] = [];
    for (let isTruncated = true; isTruncated; ) {
      const page = await client.call('listConflicts', { bucket, afterUpdateId: all.at(-1)?.updateId ?? '' });
      all.push(...page.conflicts);
      ({ isTruncated } = page);
    }
    const described = all.sort((left, right) => left.acceptedMs - right.acceptedMs).map(describe);
    if (flags.output === 'json') return printJson(described);
    if (all.length === 0) return void process.stderr.write(`The bucket ${bucket} has no conflicts.\n`);
    // A key is anybody's text, and must not steer the terminal.
    const rows = described.map((conflict) => Object.values(conflict).map(String).map(escapeControls));
    process.stdout.write(`${alignColumns([['ID', 'FATE', 'ACCEPTED', 'BYTES', 'KEY'], ...rows], 3, 4).join('\n')}\n`);
  });
}

export function getConflict(updateId: string, flags: ConflictFlags): Promise<void> {
  return withGateway(flags, async (client, bucket) => {
    const { conflict, alternatives, body } = await client.call('getConflict', { bucket, updateId });
    if (flags.output === 'json')
      return printJson({ ...(conflict && describe(conflict)), alternatives: alternatives.map(Alternative.toJSON) });
    if (alternatives.length === 0) process.stderr.write('Its bytes were lost with the only edge that had them.\n');
    process.stdout.write(body);
  });
}

export function discardConflicts(updateIds: readonly string[], flags: ConflictFlags): Promise<void> {
  return withGateway(flags, async (client, bucket) => {
    for (const updateId of updateIds) {
      await client.call('discardConflict', { bucket, updateId });
      process.stderr.write(`Discarded ${updateId}.\n`);
    }
  });
}
