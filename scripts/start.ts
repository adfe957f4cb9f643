// `npm start`: plans the example, runs it, shows a write in one region being read in another, and stays up.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import type { FrontEnd } from '../crds/deployment-plan.js';
import { Dev, RAMET } from '../test/end-to-end/support/dev.js';

const KEY: string = 'hello.txt';
const WARM_UP_ROUNDS: number = 2;
const ROUNDS: number = 5;

function describeTimes(action: string, timesMs: readonly number[], predictedMs: number): string {
  const medianMs = timesMs.slice(WARM_UP_ROUNDS).sort((a, b) => a - b)[Math.floor(ROUNDS / 2)] ?? 0;
  const time = (ms: number): string => `${ms.toFixed(1)} ms`.padStart(9);
  return `  ${action.padEnd(24)}${time(medianMs)} measured   ${time(predictedMs)} predicted`;
}

async function writeAndRead(dev: Dev, writer: FrontEnd, reader: FrontEnd): Promise<void> {
  const object = { Bucket: dev.bucket().bucketName, Key: KEY };
  const [writing, reading] = [dev.s3(writer.region), dev.s3(reader.region)];
  const writesMs: number[] = [];
  const readsMs: number[] = [];
  for (let round = 0; round < WARM_UP_ROUNDS + ROUNDS; round++) {
    const text = `Hello from ${writer.region}: ${randomUUID()}\n`;
    const writeStartMs = performance.now();
    await writing.send(new PutObjectCommand({ ...object, Body: text }));
    writesMs.push(performance.now() - writeStartMs);
    // A read that overtakes the commit is right but waits for it. The prediction is for one that does not.
    await sleep(writer.writeLatencyMs);
    const readStartMs = performance.now();
    const read = await (await reading.send(new GetObjectCommand(object))).Body?.transformToString();
    readsMs.push(performance.now() - readStartMs);
    assert.equal(read, text, `${reader.region} did not read what ${writer.region} wrote`);
  }
  console.log(`\ns3://${object.Bucket}/${KEY}, through the AWS SDK (the median of ${ROUNDS}):\n`);
  console.log(describeTimes(`Written in ${writer.region}`, writesMs, writer.writeLatencyMs));
  console.log(describeTimes(`Read in ${reader.region}`, readsMs, reader.readLatencyMs));
}

function explainUse(dev: Dev): void {
  const { bucketName, accessKeyId, secretAccessKey } = dev.bucket();
  const [first, ...others] = dev.ready.gateways;
  const object = `s3://${bucketName}/README.md`;
  console.log(`
To use it from another terminal:

  export AWS_ACCESS_KEY_ID=${accessKeyId}
  export AWS_SECRET_ACCESS_KEY=${secretAccessKey}
  export AWS_ENDPOINT_URL=${first?.endpoint}
  export AWS_REGION=${first?.region} AWS_DEFAULT_REGION=${first?.region}
  aws s3 cp README.md ${object}
${others.map(({ endpoint }) => `  aws s3 ls s3://${bucketName} --endpoint-url ${endpoint}`).join('\n')}

Ctrl-C stops it and removes the data. To keep data, run: npx ramet dev --data-dir .ramet`);
}

const planned = spawnSync(process.execPath, [RAMET, 'plan', '-f', 'examples'], { stdio: 'inherit' });
if (planned.status !== 0) process.exit(planned.status ?? 1);

console.log('\nStarting one process for each region, with the latency between them.');
const dev: Dev = new Dev({ echo: true });
let isStopping = false;
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => {
    isStopping = true;
    void dev.stop();
  });
}
try {
  await dev.untilReady();
  const frontEnds = dev.ready.plans[0]?.spec.frontEnds ?? [];
  const [writer, reader = writer] = frontEnds;
  assert(writer && reader, 'a plan has a front end');
  await writeAndRead(dev, writer, reader);
  explainUse(dev);
  if ((await dev.exited) !== 0 && !isStopping) process.exitCode = 1;
} catch (error) {
  if (!isStopping) throw error;
} finally {
  await dev.stop();
}
