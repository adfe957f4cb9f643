import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { expect } from 'vitest';
import { appPod } from './app.js';

const program = `
  const { S3Client, PutObjectCommand, GetObjectCommand } = require('@aws-sdk/client-s3');
  let isOver = false;
  const lines = require('readline').createInterface({ input: process.stdin }).on('close', () => (isOver = true));
  lines.once('line', async (line) => {
    Object.assign(process.env, JSON.parse(line), { AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true' });
    const [client, Bucket] = [new S3Client({ maxAttempts: 1 }), process.env.BUCKET_NAME];
    const [acknowledged, failures] = [new Map(), []];
    const check = async (Key) => {
      const { Body } = await client.send(new GetObjectCommand({ Bucket, Key }));
      if (!acknowledged.get(Key).equals(await Body.transformToByteArray())) throw new Error(Key + ' is stale');
    };
    const unlessAllowed = (error) => (process.env.MAY_BE_STALE && /is stale|NoSuchKey/.test(error)) || note(error);
    const note = (error) => failures.push(new Date().toISOString() + ' ' + error);
    let writes = 0;
    for (; !isOver; writes++) {
      const [Key, Body] = ['load-' + (writes % 25), require('crypto').randomBytes(writes % 20 === 0 ? 300000 : 1000)];
      acknowledged.delete(Key);
      await client.send(new PutObjectCommand({ Bucket, Key, Body })).then(() => acknowledged.set(Key, Body), note);
      const keys = [...acknowledged.keys()];
      if (keys.length > 0) await check(keys[Math.floor(Math.random() * keys.length)]).catch(unlessAllowed);
      await new Promise((resolve) => setTimeout(resolve, 150));
    }
    for (const key of acknowledged.keys()) await check(key).catch(note);
    process.stdout.write(JSON.stringify({ writes, failures }), () => process.exit());
  });`;

/**
 * Writes and reads from the app's pod for as long as `change` takes. No request may fail, and none is retried. With
 * MAY_BE_STALE in `environment`, as for an Eventual class, only the reads at the end must give the latest write.
 */
export async function underLoad(environment: object, change: () => Promise<void>): Promise<void> {
  const command = ['exec', '-i', '-n', 'default', appPod, '--', 'node', '-e', program];
  const child = spawn('kubectl', command, { stdio: ['pipe', 'pipe', 'inherit'] });
  const output = Promise.all([text(child.stdout), once(child, 'exit')]);
  child.stdin.write(`${JSON.stringify(environment)}\n`);
  // kubectl cannot close a stream that it has not written to for a minute.
  await change().finally(() => child.stdin.end('\n'));
  const { writes, failures } = JSON.parse((await output)[0]);
  console.log(`${writes} writes and as many reads, of which ${failures.length} failed`);
  expect(failures).toEqual([]);
  expect(writes).toBeGreaterThan(0);
}
