import { join } from 'node:path';
import { check } from './checker.js';
import { FORGERIES, forge } from './forgeries.js';
import { kindOf, type Request, UNKNOWN } from './history.js';

export interface Evidence {
  readonly history: readonly Request[];
  readonly faults: readonly string[];
  readonly changes: readonly string[];
  readonly complaints: readonly string[];
}

function tally(names: readonly string[]): string {
  const countOf = (name: string) => names.filter((other) => other === name).length;
  return [...new Set(names.toSorted())].map((name) => `${name}: ${countOf(name)}`).join(', ');
}

/** Gives all that is wrong. The directory must hold the built checker, and gets a picture of each illegal history. */
export function judge({ history, faults, changes, complaints }: Evidence, directory: string): string[] {
  const program = join(directory, 'checker');
  const verdicts = Object.entries(check(program, history, ['-pictures', directory]));
  const forged = check(program, forge(history));
  const outcomes = history.map((it) => `${kindOf(it)} ${it.status === UNKNOWN ? 'unknown' : it.status}`);
  console.log(`Faults: ${tally(faults)}\nChanges: ${tally(changes)}\n${history.length} requests: ${tally(outcomes)}`);
  console.log(`Porcupine on ${verdicts.length} keys: ${tally(verdicts.map(([, verdict]) => verdict))}`);
  for (const [name, verdict] of Object.entries(forged)) console.log(`Forged to show ${name}: ${verdict}`);
  const meaning = { Illegal: 'is not linearizable', Unknown: 'could not be checked in time' };
  return [
    ...complaints,
    ...verdicts.flatMap(([key, verdict]) => (verdict === 'Ok' ? [] : `The history of ${key} ${meaning[verdict]}.`)),
    ...Object.keys(FORGERIES).flatMap((name) => {
      if (forged[name] === 'Illegal') return [];
      return forged[name] ? `The checker did not refuse ${name}.` : `The history is too thin to forge ${name} in it.`;
    }),
  ];
}
