import { measureCaching } from './caching.js';
import { measureConflicts } from './conflicts.js';
import { measurePropagation } from './propagation.js';

const EXPERIMENTS = { propagation: measurePropagation, conflicts: measureConflicts, caching: measureCaching };

const [seconds = '30', ...asked] = process.argv.slice(2);
const known = Object.keys(EXPERIMENTS);
if (!(Number(seconds) > 0) || !asked.every((name) => known.includes(name))) {
  console.error(`Give the simulated seconds of each run, and then any of ${known.join(', ')}.`);
  process.exit(2);
}
for (const name of asked.length > 0 ? asked : known) {
  await EXPERIMENTS[name](Number(seconds) * 1000);
  console.log();
}
