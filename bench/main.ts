// Usage: npm run bench [-- NAME...]. The exit status is 1 if a figure misses its target.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { cpus, loadavg } from 'node:os';
import { fileURLToPath } from 'node:url';

const known: readonly string[] = readdirSync(new URL('.', import.meta.url))
  .filter((file) => file.endsWith('.ts') && file !== 'main.ts')
  .map((file) => file.slice(0, -'.ts'.length));
const asked: readonly string[] = process.argv.slice(2);
const stranger: string | undefined = asked.find((name) => !known.includes(name));
if (stranger !== undefined) {
  console.error(`There is no benchmark "${stranger}". Give any of ${known.join(', ')}, or none for all.`);
  process.exit(2);
}

console.log(`${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}`);
const failed: readonly string[] = (asked.length > 0 ? asked : known).filter((name) => {
  console.log(`\n## ${name} (load average ${loadavg()[0]?.toFixed(1)})\n`);
  const script = fileURLToPath(new URL(`${name}.ts`, import.meta.url));
  return spawnSync(process.execPath, [...process.execArgv, script], { stdio: 'inherit' }).status !== 0;
});
if (failed.length > 0) {
  console.error(`\nFailed or missed a target: ${failed.join(', ')}.`);
  process.exitCode = 1;
}
