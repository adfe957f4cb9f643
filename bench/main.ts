// Usage: npm run bench [-- NAME... | -- NAME FLAG...]. The exit status is 1 if a figure misses its target.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { cpus, loadavg } from 'node:os';
import { fileURLToPath } from 'node:url';

const WITH_FLAGS: readonly string[] = ['etcd', 'etcd-latency', 'million-keys', 'seaweedfs', 'soak'];
/** These take too long to run unasked. */
const BY_NAME_ONLY: readonly string[] = ['soak'];

const known: readonly string[] = readdirSync(new URL('.', import.meta.url))
  .filter((file) => file.endsWith('.ts') && file !== 'main.ts')
  .map((file) => file.slice(0, -'.ts'.length));
const words: readonly string[] = process.argv.slice(2);
const flags: readonly string[] = words[1]?.startsWith('-') ? words.slice(1) : [];
const asked: readonly string[] = words.slice(0, words.length - flags.length);
const stranger: string | undefined = asked.find((name) => !known.includes(name));
if (flags.length > 0 && known.includes(asked[0] ?? '') && !WITH_FLAGS.includes(asked[0] ?? '')) {
  console.error(`"${asked[0]}" takes no flags. These do, one at a time: ${WITH_FLAGS.join(', ')}.`);
  process.exit(2);
}
if (stranger !== undefined) {
  console.error(
    `There is no benchmark "${stranger}". Give any of ${known.join(', ')}, or none for all but ${BY_NAME_ONLY}.`,
  );
  process.exit(2);
}

console.log(`${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}`);
const chosen: readonly string[] = asked.length > 0 ? asked : known.filter((name) => !BY_NAME_ONLY.includes(name));
const failed: readonly string[] = chosen.filter((name) => {
  console.log(`\n## ${name} (load average ${loadavg()[0]?.toFixed(1)})\n`);
  const script = fileURLToPath(new URL(`${name}.ts`, import.meta.url));
  return spawnSync(process.execPath, [...process.execArgv, script, ...flags], { stdio: 'inherit' }).status !== 0;
});
if (failed.length > 0) {
  console.error(`\nFailed or missed a target: ${failed.join(', ')}.`);
  process.exitCode = 1;
}
