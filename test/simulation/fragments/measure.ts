import { type Experiment, runExperiment } from './paper-experiments.js';

const SEEDS = [1, 2, 3, 4, 5];

async function mean(experiment: Experiment) {
  const total = { messages: 0, bytes: 0, attempts: 0, complete: 0, incomplete: 0 };
  for (const seed of SEEDS) {
    const result = await runExperiment(seed, experiment);
    for (const name of Object.keys(total)) total[name] += result[name] / SEEDS.length;
  }
  return total;
}

const percent = (share: number) => `${share > 0 ? '+' : ''}${(100 * share).toFixed(0)}%`;
const naive = await mean({ indications: 'none' });
const usual = await mean({ indications: 'all' });
const runs = {
  naive,
  'sibling indications': await mean({ indications: 'siblings' }),
  'all indications': usual,
  '1 server away': await mean({ indications: 'all', serversAway: 1 }),
  '2 servers away': await mean({ indications: 'all', serversAway: 2 }),
  '3 servers away': await mean({ indications: 'all', serversAway: 3 }),
  '5% lost': await mean({ indications: 'all', loss: 0.05 }),
  '10% lost': await mean({ indications: 'all', loss: 0.1 }),
  '15% lost': await mean({ indications: 'all', loss: 0.15 }),
};
const rows = Object.entries(runs).map(([name, run]) => [
  name,
  {
    messages: Math.round(run.messages),
    'beside naive': percent(run.messages / naive.messages - 1),
    MiB: Number((run.bytes / 2 ** 20).toFixed(1)),
    'beside no failure': percent(run.bytes / usual.bytes - 1),
    'puts tried': Math.round(run.attempts),
    complete: Math.round(run.complete),
    incomplete: run.incomplete,
  },
]);
console.table(Object.fromEntries(rows));
