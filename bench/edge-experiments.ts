// Repeats the experiments of the Tsunami paper, and that of PADS on cooperative caching, in simulated time.
// Usage: npx tsx bench/edge-experiments.ts [simulated seconds for each run] [experiment...]
export {};

// By URL, since the simulation is test code, which the strict type check leaves out.
await import(new URL('../test/simulation/edge/policies/experiments/main.ts', import.meta.url).href);
